"""Chapter 13's tests: is a difference between two forecasts, or between two portfolios, real?"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import erfc, isqrt, sqrt
from typing import Any

import numpy as np
import pandas as pd

from covlib._inputs.dates import (
    first_row,
    period_labels,
    period_name,
    periods_per_year,
    rows_between,
    undated,
    whole_periods,
)
from covlib._inputs.errors import InputError
from covlib._inputs.labels import Table
from covlib._inputs.returns import check_returns
from covlib._inputs.scores import check_pair, check_scores, check_windows
from covlib._inputs.settings import check_count, check_number
from covlib.forecast import Forecast, live_in_all, predicted
from covlib.scores import best_scores, daily_scores, window_scores, with_benchmark

__all__ = ["compare", "diebold_mariano", "model_confidence_set", "sharpe_difference", "verdicts"]

RESAMPLES = 1000


@dataclass(frozen=True)
class Difference:
    """How far the first of two things is ahead of the second.

    Attributes:
        gain: the first less the second.
        error: the gain's standard error, which allows for autocorrelation.
        p_value: the chance of a gain this far from zero, either way, if the two were equally good.
    """

    gain: float
    error: float
    p_value: float


def diebold_mariano(first: Table, second: Table, *, horizon: int = 1) -> Difference:
    """Test whether two forecasts have the same expected log-likelihood (13.1), on the dates that both cover.

    The gain is the mean daily difference, in nats. Its error is Newey and West's, with √T lags for T dates.
    Scores at a `horizon` h overlap. They get √(hT) lags, and Student's t, since they hold few windows.

    Example:
        >>> returns = cl.load("style-etfs").returns
        >>> scores = [cl.log_likelihood(f, returns) for f in (cl.iewma(returns), cl.ewma(returns))]
        >>> test = cl.stats.diebold_mariano(*scores)
        >>> print(f"{test.gain:.2f} ± {test.error:.2f} nats a day, p = {test.p_value:.2f}")
        0.22 ± 0.11 nats a day, p = 0.05
    """
    scores = check_pair(first, second).to_numpy()
    gaps = scores[:, 0] - scores[:, 1]
    return _test(gaps.mean(), gaps, check_windows(horizon, len(gaps)))


def sharpe_difference(first: Table, second: Table) -> Difference:
    """Ledoit and Wolf's test of equal Sharpe ratios, from two series of excess returns.

    The gain is annualised. Its error comes from the delta method, in which a day with standardised return z
    moves a Sharpe ratio S by z − S (z² − 1) / 2, and from Newey and West's estimate with √T lags.

    Example:
        >>> returns = cl.load("style-etfs").returns
        >>> test = cl.stats.sharpe_difference(returns["USMV"], returns["VLUE"])
        >>> print(f"{test.gain:.2f} ± {test.error:.2f}")
        0.27 ± 0.18
    """
    returns = check_pair(first, second)
    values = returns.to_numpy()
    if (still := np.ptp(values, axis=0) == 0).any():
        raise InputError(
            f"The {returns.columns[still][0]} series is constant, so it has no Sharpe ratio. "
            "Give the excess returns of two risky portfolios."
        )
    sharpe = values.mean(axis=0) / values.std(axis=0)
    z = values / values.std(axis=0) - sharpe
    contrast = np.sqrt(periods_per_year(returns.index)) * np.array([1, -1])
    return _test(sharpe @ contrast, (z - sharpe * (z**2 - 1) / 2) @ contrast)


def model_confidence_set(log_likelihoods: Table, *, seed: int = 0, horizon: int = 1) -> pd.Series:
    """Each forecast's p-value in the model confidence set of Hansen, Lunde and Nason.

    The forecasts with a p-value above 0.05 make a set that holds the best one with 95% confidence. arch
    computes it from 1,000 stationary bootstrap samples, with blocks of √T dates on average.

    Args:
        log_likelihoods: dates down and forecasts across. Only the dates that all of them cover are used.
        seed: the bootstrap's seed.
        horizon: that of the scores, h. The blocks are √h times longer.

    Example:
        >>> returns = cl.load("style-etfs").returns
        >>> scores = pd.DataFrame({h: cl.log_likelihood(cl.ewma(returns, h), returns) for h in (21, 42, 250)})
        >>> (cl.stats.model_confidence_set(scores) > 0.05).to_dict()
        {21: True, 42: False, 250: False}
    """
    from arch.bootstrap import MCS

    scores = check_scores(log_likelihoods)
    values, block = scores.to_numpy(), isqrt(len(scores) * check_windows(horizon, len(scores)))
    # Twins have no difference to test, so the first stands for them all.
    twin = [next(j for j, b in enumerate(values.T) if np.allclose(a, b, 0, 1e-9)) for a in values.T]
    distinct = sorted(set(twin))
    p_values = np.ones(len(twin))
    if len(distinct) > 1:
        test = MCS(-values[:, distinct], size=0.05, reps=RESAMPLES, block_size=block, seed=seed)
        test.compute()
        p_values[distinct] = test.pvalues["Pvalue"].sort_index()
    return pd.Series(p_values[twin], scores.columns, name="p-value")


def verdicts(log_likelihoods: Table, *, level: float = 0.05, horizon: int = 1) -> pd.DataFrame:
    """Rank forecasts by their daily log-likelihoods, and say in words which gaps could be luck.

    Args:
        log_likelihoods: dates down and forecasts across. Only the dates that all of them cover are used.
        level: the accepted chance of ruling out a forecast that is as good as any.
        horizon: that of the scores. Past 1 the set is too eager, so both tests must rule a forecast out.

    Returns:
        A row for each forecast, best first. ``log-likelihood`` is its mean. ``behind``, ``error`` and
        ``p-value`` are :func:`diebold_mariano` against the first row, ``in set`` is whether it is in the
        model confidence set, and ``verdict`` puts the two tests into words.

    Example:
        >>> returns = cl.load("style-etfs").returns
        >>> scores = pd.DataFrame({h: cl.log_likelihood(cl.ewma(returns, h), returns) for h in (21, 42, 250)})
        >>> cl.stats.verdicts(scores)["verdict"].iloc[-1]
        'Clearly worse than the best'
    """
    if check_number("level", level, example=0.05) >= 1:
        raise InputError(f"level is {level!r}, but it must be a probability under 1, such as 0.05.")
    scores = check_scores(log_likelihoods)
    means = scores.mean().sort_values(ascending=False, kind="stable")
    best, rows = means.index[0], []
    tests = {name: diebold_mariano(scores[best], scores[name], horizon=horizon) for name in scores}
    kept = model_confidence_set(scores, horizon=horizon) > level
    if horizon > 1:
        kept |= np.array([test.p_value > level for test in tests.values()])
    for name, mean in means.items():
        test = tests[name]
        if name == best:
            words = "Clearly the best" if kept.sum() == 1 else "Best, but the lead could be luck"
        elif not kept[name]:
            words = "Clearly worse than the best"
        elif test.p_value <= level:
            words = "Probably worse than the best"
        else:
            words = "Cannot be told from the best"
        rows.append((mean, test.gain, test.error, test.p_value, bool(kept[name]), words))
    columns = ["log-likelihood", "behind", "error", "p-value", "in set", "verdict"]
    return pd.DataFrame(rows, means.index, columns)


@dataclass(frozen=True)
class Comparison:
    """Forecasts scored on the same dates.

    Attributes:
        log_likelihoods: dates down and forecasts across. With regrets, only their periods' dates.
        regrets: periods down and forecasts across, or None where regret is undefined.
        period: "Q" or "Y", or a number of rows: the period of the regrets.
        obstacle: why there are no regrets, if there are none.
    """

    log_likelihoods: pd.DataFrame
    regrets: pd.DataFrame | None
    period: str | int
    obstacle: str = ""


def compare(
    forecasts: Mapping[str, Forecast],
    returns: Table,
    *,
    start: Any = None,
    warm_up: int = 0,
    horizon: int = 1,
) -> Comparison:
    """Score forecasts on the dates that they share, with regret by quarter, or else by year, or not at all.

    A period serves if there are at least two whole ones, and each has a best constant covariance. That needs
    more rows than assets, and no asset that stands still throughout. For an array, they are 63 and 252 rows.
    With gaps, every forecast is scored on the assets that are live in all of them.

    In its first months a predictor is scored more on how it starts than on how it predicts. For a fair
    comparison, leave those out with `start` or `warm_up`.

    Args:
        forecasts: by name.
        returns: the returns that they predict.
        start: the first date to score.
        warm_up: the number of rows, at the beginning of the returns, that are not scored.
        horizon: score each matrix on so many rows, as :func:`~covlib.log_likelihood` does, with no regret.

    Example:
        >>> returns = cl.load("style-etfs").returns
        >>> forecasts = {"EWMA": cl.ewma(returns), "IEWMA": cl.iewma(returns)}
        >>> cl.stats.compare(forecasts, returns, warm_up=500).regrets.mean().round(2).to_dict()
        {'EWMA': 0.79, 'IEWMA': 0.54}
    """
    if not isinstance(forecasts, Mapping) or not forecasts:
        raise InputError('forecasts must be a dict of one or more, as in {"fast": f1, "slow": f2}.')
    returns = check_returns(returns)
    for name, forecast in forecasts.items():
        predicted(forecast, returns, f"forecast {name!r}")
    ends = max(f.dates[0] for f in forecasts.values()), min(f.dates[-1] for f in forecasts.values())
    if (shared := rows_between(returns.dates, *ends)).start >= shared.stop:
        raise InputError("The forecasts have no date in common. Make them from the same returns.")
    warm_up = check_count("warm_up", warm_up, least=0, example=500)
    if warm_up >= shared.stop:
        raise InputError(
            f"A warm_up of {warm_up:,} rows leaves none of {shared.stop:,} to score. Shorten it."
        )
    first = max(shared.start + first_row(returns.dates[shared], start), warm_up)
    scored = returns[first : shared.stop]
    parts = {name: f.between(scored.dates[0], scored.dates[-1]) for name, f in forecasts.items()}
    live = live_in_all(parts.values())
    if (horizon := check_count("horizon", horizon, example=21)) > 1:
        table = pd.DataFrame({k: window_scores(f, scored.values, horizon, live) for k, f in parts.items()})
        return Comparison(
            table.set_axis(scored.dates[: len(table)]), None, "", "It scores one row ahead only."
        )
    if live is not None:
        scored = replace(scored, values=np.where(live[: len(scored.dates)], scored.values, np.nan))
    daily = pd.DataFrame({name: daily_scores(f, scored) for name, f in parts.items()}, scored.dates)
    periods: tuple[str | int, ...] = (63, 252) if undated(scored.dates) else ("Q", "Y")
    for period in periods:
        rows = whole_periods(scored.dates, period)
        kept = with_benchmark(scored, live, rows)
        if len(rows) < 2:
            obstacle = f"The scored dates hold fewer than two whole {period_name(period)}s."
        elif len(kept.rows) < len(rows):
            fewest = min((~np.isnan(kept.returns.values[days])).any(axis=1).sum() for days in rows)
            obstacle = (
                f"A {period_name(period)} of {fewest} rows is too short for the covariance of "
                f"{len(returns.assets)} assets."
            )
        else:
            try:
                best = best_scores(kept, period)
            except InputError as error:  # an asset stands still for a whole period
                obstacle, _ = error.args
                continue
            regrets = {name: best - kept.average(daily_scores(f, kept.returns)) for name, f in parts.items()}
            table = pd.DataFrame(regrets, period_labels(scored.dates, rows, period))
            return Comparison(pd.concat([daily.iloc[days] for days in rows]), table, period)
    return Comparison(daily, None, "", obstacle)


def _test(gain: float, terms: np.ndarray, horizon: int = 1) -> Difference:
    """A gain whose sampling error is that of the mean of `terms`."""
    from scipy.special import stdtr
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    if np.abs(terms).max() < 1e-9:  # the same series, up to rounding
        return Difference(0.0, 0.0, 1.0)
    lags = isqrt(len(terms) * horizon)
    error = float(np.sqrt(S_hac_simple(terms - terms.mean(), nlags=lags).item())) / len(terms)
    if horizon == 1 or not error:
        return Difference(float(gain), error, erfc(abs(gain) / error / sqrt(2)) if error else 0.0)
    # With lags that are a good share b of the dates, the error is both too small and uncertain.
    b = lags / len(terms)
    error /= sqrt(1 - b + b**2 / 3)
    tail = stdtr(degrees_of_freedom(len(terms), horizon), -abs(gain) / error)
    return Difference(float(gain), error, float(2 * tail))


def degrees_of_freedom(dates: int, horizon: int) -> float:
    """Those of Student's t, for a test on overlapping windows."""
    return 1.5 * dates / isqrt(dates * horizon)
