"""Chapter 4's portfolios: five rules that turn a forecast into weights, and the backtest that trades them.

Chapter 4 states each problem in cvxpy. Results are pandas objects, indexed by row if there are no dates.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from covlib._inputs.dates import by_date, check_dates, first_row, periods_per_year, undated
from covlib._inputs.errors import InputError
from covlib._inputs.labels import Labels, Table, day, span
from covlib._inputs.returns import check_assets, check_returns
from covlib._inputs.settings import check_count, check_number
from covlib._inputs.trading import (
    ROUNDING,
    Range,
    check_cost,
    check_leverage,
    check_range,
    check_rates,
    check_reach,
    check_target,
    means_for,
)
from covlib._numerics import solvers
from covlib._numerics.averages import block_rows, moving_average, volatility
from covlib._numerics.cholesky import symmetric
from covlib.costs import ledger
from covlib.forecast import Forecast, predicted
from covlib.gaps import live_assets, on_own_clock

__all__ = [
    "equal_weight",
    "ewma_means",
    "max_diversification",
    "mean_variance",
    "min_variance",
    "risk_parity",
]


@dataclass(frozen=True, eq=False, repr=False)
class Rule:
    """A way to choose weights, for `backtest`. The functions of `covlib.portfolios` make these."""

    name: str
    # (covariances, their dates, the assets, the target volatility per row) -> weights, NaN where unsolved
    _choose: Callable[[np.ndarray, Labels, Labels, float | None], np.ndarray]
    _holds_cash: bool = False  # then it meets the target by itself, and is not diluted

    def __repr__(self) -> str:
        return f"<Rule: {self.name}>"


def equal_weight() -> Rule:
    """The same weight, 1/n, on every asset.

    Example:
        >>> cl.portfolios.equal_weight()
        <Rule: equal weight>
    """
    return Rule("equal weight", _equal)


def min_variance(leverage: float | None = 1.6, bounds: Range | None = (-0.1, 0.15)) -> Rule:
    """The fully invested portfolio of least predicted variance (4.7).

    Args:
        leverage: the most that the absolute weights may sum to. 1 is long only, and None is no limit.
        bounds: the least and the greatest weight of an asset, or None. Both limits apply before the
            portfolio is mixed with cash.

    Example:
        >>> returns = cl.load("sp20").returns.loc["2022":]
        >>> rule = cl.portfolios.min_variance(bounds=(0, 0.5))
        >>> run = cl.backtest(cl.ewma(returns), returns, rule, target_vol=None)
        >>> run.weights.iloc[-1].nlargest(2).round(2).to_dict()
        {'JNJ': 0.47, 'MRK': 0.11}
    """
    most = check_leverage(leverage)
    if most < 1:
        raise InputError(f"leverage is {most:g}, but weights that sum to one need at least 1. Raise it.")
    return Rule("minimum variance", partial(_least_variance, most, check_range("bounds", bounds)))


def risk_parity() -> Rule:
    """The long portfolio in which every asset brings the same share of the predicted risk (4.9).

    Example:
        >>> returns = cl.load("sp20").returns.loc["2022":]
        >>> run = cl.backtest(cl.ewma(returns), returns, cl.portfolios.risk_parity(), target_vol=None)
        >>> run.weights.iloc[-1].nlargest(2).round(2).to_dict()
        {'JNJ': 0.08, 'MRK': 0.08}
    """
    return Rule("risk parity", partial(_without_limits, solvers.equal_risk))


def max_diversification() -> Rule:
    """The long portfolio with the highest ratio of its assets' average volatility to its own (4.10).

    Example:
        >>> returns = cl.load("sp20").returns.loc["2022":]
        >>> run = cl.backtest(cl.ewma(returns), returns, cl.portfolios.max_diversification(), target_vol=None)
        >>> run.weights.iloc[-1].nlargest(2).round(2).to_dict()
        {'MRK': 0.22, 'WMT': 0.19}
    """
    return Rule("maximum diversification", partial(_without_limits, solvers.most_diversified))


def mean_variance(
    means: pd.DataFrame,
    leverage: float | None = 1.6,
    bounds: Range | None = (-0.1, 0.15),
    cash: Range | None = None,
) -> Rule:
    """The highest predicted return within the backtest's target volatility (4.12). It chooses its own cash.

    Args:
        means: predicted returns, dates × assets, each made from earlier rows, as by `ewma_means`.
        leverage: the most that the assets' absolute weights may sum to, or None.
        bounds: the least and the greatest weight of an asset, or None.
        cash: the least and the greatest weight of cash, or None.

    Example:
        >>> returns = cl.load("style-etfs").returns.loc["2022":]
        >>> rule = cl.portfolios.mean_variance(cl.portfolios.ewma_means(returns, winsorize=None))
        >>> print(f"{cl.backtest(cl.ewma(returns), returns, rule).ex_ante.max():.1%} at the most")
        10.0% at the most
    """
    if not isinstance(means := by_date(means), pd.DataFrame) or any(
        kind.kind not in "fiu" for kind in means.dtypes
    ):
        raise InputError("means must be a DataFrame of numbers, dates × assets. Make one with ewma_means.")
    check_dates(means.index.to_numpy() if undated(means.index) else means.index, "means")
    check_assets(means.columns)
    limits = check_leverage(leverage), check_range("bounds", bounds), check_range("cash", cash)
    return Rule("mean-variance", partial(_highest_mean, means.astype(float), *limits), True)


def ewma_means(returns: Table, halflife: float = 250, winsorize: Range | None = (0.4, 0.6)) -> pd.DataFrame:
    """Predicted returns, dates × assets. The row dated t is the EWMA of the returns before t.

    With gaps, an asset that is not live has NaN.

    Args:
        returns: decimal returns, dates × assets.
        halflife: in rows.
        winsorize: clip each day's means at these two quantiles across the assets, or None not to.

    Example:
        >>> means = cl.portfolios.ewma_means(cl.load("sp20").returns, winsorize=None)
        >>> print(f"{252 * means['KO'].iloc[-1]:.0%} a year")
        14% a year
    """
    returns = check_returns(returns)
    average = partial(moving_average, halflife=check_number("halflife", halflife, example=250))
    means = on_own_clock(average, returns.values, ~np.isnan(returns.values))[1:-1]
    if (live := live_assets(returns.values)) is not None:
        means[~live[1:-1]] = np.nan
    if winsorize is not None:
        low, high = check_range("winsorize", winsorize)
        if low < 0 or high > 1:
            raise InputError(f"winsorize is {winsorize!r}. Give quantiles from 0 to 1, such as (0.4, 0.6).")
        if (rows := ~np.isnan(means).all(axis=1)).any():
            quantile = np.quantile if live is None else np.nanquantile
            means[rows] = means[rows].clip(*quantile(means[rows], [low, high], axis=1, keepdims=True))
    return pd.DataFrame(means, returns.dates[1:], returns.assets)


def backtest(
    forecast: Forecast,
    returns: Table,
    rule: Rule,
    target_vol: float | None = 0.10,
    risk_free: pd.Series | float | None = None,
    start: Any = None,
    *,
    cost: float = 0.0,
    every: int = 1,
) -> "Backtest":
    """Choose a portfolio from each day's forecast, and hold it over that day, or until the next trade.

    With gaps, only live assets are held. On a row without a return a holding earns nothing, and it is traded
    at its last price, as no one could. One that leaves is sold at that price after 10 rows, so a loss on
    delisting counts only if it is in the returns.

    Args:
        forecast: the covariances to trade on.
        returns: decimal returns, dates × assets.
        rule: one of `covlib.portfolios`.
        target_vol: the annualised volatility to which the portfolio is mixed with cash. None holds no cash.
        risk_free: the interest on cash for each row (not annualised), as a Series or one number.
        start: the first day to trade. By default, the forecast's first.
        cost: per unit of an asset bought or sold, so that 0.0005 is 5 basis points (14.7). It is paid from
            cash and taken from that day's return, on the first purchase too.
        every: trade on the first day, and then every so many rows. In between, weights drift with prices.

    Example:
        >>> returns = cl.load("style-etfs").returns
        >>> cl.backtest(cl.ewma(returns), returns, cl.portfolios.equal_weight(), start="2016")
        <Backtest of 5 assets, from 2016-01-04 to 2022-12-28>
    """
    returns = check_returns(returns)
    values = predicted(forecast, returns).values
    if not isinstance(rule, Rule):
        raise InputError(
            f"rule is a {type(rule).__name__}. Call a function of covlib.portfolios, as in min_variance()."
        )
    per_year = periods_per_year(returns.dates)
    target = None if target_vol is None else check_target(target_vol) / per_year**0.5
    cost, every = check_cost(cost), check_count("every", every, example=21)
    first = first_row(forecast.dates, start)
    dates, assets = forecast.dates[first:], forecast.assets
    rate = check_rates(risk_free, dates, per_year)

    live = forecast.live_on(first, len(forecast.dates))
    weights, risk = np.zeros(live.shape), np.zeros(len(dates))
    for rows, held, covariances in _runs(forecast, first, every):
        weights[rows, held] = chosen = _choose(rule, covariances, dates[rows], assets, held, target)
        risk[rows] = volatility(covariances, chosen)
    if target is not None and not rule._holds_cash:  # mix with cash (4.11)
        weights, risk = weights * (target / np.where(risk > 0, risk, 1))[:, None], target * (risk > 0)

    weights, total, traded = ledger(weights, np.nan_to_num(values[first:]), rate, live, cost, every)
    if (cost or every > 1) and (ruined := total <= -1).any():
        raise InputError(
            f"The portfolio loses all that it has on {day(dates[ruined.argmax()])}, so it cannot go on. "
            "Lower target_vol or the leverage, or check that day's returns."
        )
    if every > 1:  # the days between trades were skipped, and their weights are known only now
        risk = forecast.risk(weights, first)
    return Backtest(
        pd.DataFrame(weights, dates, assets),
        pd.Series(total, dates, name="return"),
        pd.Series(total - rate, dates, name="excess return"),
        pd.Series(per_year**0.5 * risk, dates, name="ex-ante volatility"),
        per_year,
        pd.Series(traded, dates, name="traded"),
        every,
    )


def _runs(forecast: Forecast, first: int, every: int) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
    """Each `every`-th row from `first`, in runs with the same assets: rows, assets and matrices."""
    live = forecast.live_on(first, len(forecast.dates))
    changes = np.flatnonzero((live[1:] != live[:-1]).any(axis=1)) + 1
    cuts = sorted({*changes, *(start for start, _ in block_rows(*live.shape)), len(live)})
    for a, b in pairwise(cuts):
        if (a := a + -a % every) < b and (held := live[a]).any():
            covariances = symmetric(forecast.matrices(first + a, first + b)[::every])
            yield slice(a, b, every), held, covariances if held.all() else covariances[:, held][:, :, held]


def _choose(
    rule: Rule, covariances: np.ndarray, dates: Labels, assets: Labels, held: np.ndarray, target: float | None
) -> np.ndarray:
    try:
        weights = rule._choose(np.ascontiguousarray(covariances), dates, assets[held], target)
    except InputError as error:
        if held.all():
            raise
        raise InputError(f"On {day(dates[0])}, {held.sum()} of the assets are live. {error}") from None
    if (unsolved := np.isnan(weights).any(axis=1)).any():
        raise InputError(
            f"The {rule.name} problem could not be solved on {day(dates[unsolved.argmax()])}: the forecast "
            "may be nearly singular. Use shrink(forecast), or remove a stale or duplicate asset."
        )
    return weights


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """The record of a portfolio. Everything is by date, in fractions.

    Attributes:
        weights: the assets' weights, after mixing with cash.
        returns: the total return, interest on cash included, and after costs.
        excess: that return less the risk-free rate.
        ex_ante: the volatility that the forecast predicted for the portfolio, annualised.
        traded: the assets bought and sold before each day, per unit of value. It includes undoing the drift.

    Example:
        >>> returns = cl.load("style-etfs").returns
        >>> run = cl.backtest(cl.ewma(returns), returns, cl.portfolios.equal_weight())
        >>> run.summary().round(2).to_dict()
        {'return': 0.07, 'risk': 0.1, 'sharpe': 0.7, 'drawdown': 0.19, 'turnover': 2.5}
    """

    weights: pd.DataFrame
    returns: pd.Series
    excess: pd.Series
    ex_ante: pd.Series
    _per_year: int
    traded: pd.Series | None = None
    _every: int = 1

    @property
    def cash(self) -> pd.Series:
        """The weight of cash. A negative one is a loan."""
        return (1 - self.weights.sum(axis=1)).rename("cash")

    @property
    def value(self) -> pd.Series:
        """What 1 invested at the start is worth."""
        return (1 + self.returns).cumprod().rename("value")

    @property
    def drawdown(self) -> pd.Series:
        """1 − value / peak."""
        value = self.value
        return (1 - value / value.cummax().clip(lower=1)).rename("drawdown")

    def summary(self) -> pd.Series:
        """Yearly excess return, risk and Sharpe ratio, the largest drawdown, and yearly turnover (4.13).

        Turnover is the mean of ‖w(t+1) − w(t)‖₁ / ‖w(t)‖₁, with cash as a weight, times the rows in a year.
        It compares the weights chosen at one trade with those of the next, and ignores drift: see `traded`.
        """
        held = pd.concat([self.weights, self.cash], axis=1, ignore_index=True).iloc[:: self._every]
        moves = (held.diff().abs().sum(axis=1) / held.abs().sum(axis=1).shift()).iloc[1:]
        never_trades = len(held) == 1 and len(self.weights) > 1
        turnover = 0.0 if never_trades else self._per_year / self._every * moves.mean()
        rest = {"drawdown": self.drawdown.max(), "turnover": turnover}
        return pd.Series(self._performance(self.excess) | rest)

    def yearly(self) -> pd.DataFrame:
        """Return, risk and Sharpe ratio in each calendar year that has over half a year's rows."""
        dates = self.excess.index
        years = self.excess.groupby(dates // self._per_year if undated(dates) else dates.year)
        rows = {year: self._performance(part) for year, part in years if 2 * len(part) > self._per_year}
        return pd.DataFrame.from_dict(rows, "index", columns=["return", "risk", "sharpe"]).rename_axis("year")

    def __repr__(self) -> str:
        return f"<Backtest of {self.weights.shape[1]} assets, from {span(self.weights.index)}>"

    def _performance(self, excess: pd.Series) -> dict[str, float]:
        mean, risk = self._per_year * excess.mean(), self._per_year**0.5 * excess.std()
        return {"return": mean, "risk": risk, "sharpe": mean / risk if risk > 0 else np.nan}


def _equal(covariances: np.ndarray, *_: Any) -> np.ndarray:
    return np.full(covariances.shape[:2], 1 / covariances.shape[1])


def _without_limits(
    solve: Callable[[np.ndarray], np.ndarray], covariances: np.ndarray, *_: Any
) -> np.ndarray:
    return solve(covariances)


def _least_variance(leverage: float, bounds: Range, covariances: np.ndarray, *_: Any) -> np.ndarray:
    n = covariances.shape[1]
    check_reach(n, leverage, bounds, (1, 1), "one")
    if min(1 - n * bounds[0], n * bounds[1] - 1) <= ROUNDING:  # the bounds leave only one portfolio
        return _equal(covariances)
    return solvers.least_variance(covariances, leverage, bounds)


def _highest_mean(
    means: pd.DataFrame,
    leverage: float,
    bounds: Range,
    cash: Range,
    covariances: np.ndarray,
    dates: Labels,
    assets: Labels,
    target: float | None,
) -> np.ndarray:
    if target is None:
        raise InputError(
            "A mean-variance portfolio needs a limit on its risk. Give target_vol, such as 0.10."
        )
    values = means_for(means, dates, assets)
    invested = (1 - cash[1], 1 - cash[0])
    check_reach(len(assets), leverage, bounds, invested, f"what cash={cash} leaves for them")
    weights = solvers.highest_mean(covariances, values, target, leverage, bounds, cash)
    must_invest = not (invested[0] <= 0 <= invested[1] and bounds[0] <= 0 <= bounds[1])
    if must_invest and (unsolved := np.isnan(weights).any(axis=1)).any():
        raise InputError(
            f"On {day(dates[unsolved.argmax()])} every portfolio within bounds={bounds} and cash={cash} has "
            "more risk than target_vol. Raise target_vol, or allow more cash and lower weights."
        )
    return weights
