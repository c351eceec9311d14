"""Chapter 4's scores: squared error, log-likelihood, regret, the benchmark behind it, and its noise floor.

With gaps (chapter 12), a day is scored on the live assets that have a return, and scores 0 if there is none.
"""

from dataclasses import replace
from functools import partial
from math import isqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from covlib._inputs.dates import first_row, period_labels, period_name, period_rows, whole_periods
from covlib._inputs.errors import InputError
from covlib._inputs.labels import Table, day, labelled, names, span
from covlib._inputs.matrices import singular
from covlib._inputs.returns import Returns, check_moving, check_returns
from covlib._inputs.settings import check_count, check_horizon
from covlib._numerics.averages import block_rows, outer
from covlib._numerics.cholesky import among, dependent, precision_factors, whiten
from covlib.forecast import Forecast, predicted
from covlib.gaps import live_assets


def squared_error(forecast: Forecast, returns: Table) -> Table:
    """Each day's squared Frobenius norm of r rᵀ − Σ (4.1). Lower is better.

    Example:
        >>> returns = cl.load("style-etfs").returns
        >>> print(cl.squared_error(cl.ewma(returns), returns).idxmax().date())
        2020-03-16
    """
    values = predicted(forecast, check_returns(returns)).values
    errors = np.empty(len(values))
    for start, stop in block_rows(*values.shape):
        difference = outer(values[start:stop]) - forecast.matrices(start, stop)
        unscored = np.isnan(values[start:stop]) | ~forecast.live_on(start, stop)
        difference[unscored] = difference.mT[unscored] = 0
        errors[start:stop] = np.einsum("tij,tij->t", difference, difference)
    return labelled(errors, forecast.dates, name="squared error")


def log_likelihood(forecast: Forecast, returns: Table, *, horizon: int = 1) -> Table:
    """Each day's Gaussian log-likelihood, −½ (n log 2π + log det Σ + rᵀΣ⁻¹r). Higher is better.

    With a `horizon`, the matrix dated t is scored on that many rows from t on, and the score is their mean
    (14.2). Dates whose window has not ended are left out. Windows overlap, so tell a test the horizon too.

    Example:
        >>> returns = cl.load("style-etfs").returns
        >>> print(f"{cl.log_likelihood(cl.ewma(returns), returns).mean():.2f} nats a day")
        19.76 nats a day
    """
    returns, horizon = check_returns(returns), check_count("horizon", horizon, example=21)
    scored = predicted(forecast, returns)
    if horizon == 1:
        return labelled(daily_scores(forecast, scored), forecast.dates, name="log-likelihood")
    scores = window_scores(forecast, returns.values[returns.dates.searchsorted(scored.dates[0]) :], horizon)
    return labelled(scores, forecast.dates[: len(scores)], name="log-likelihood")


def daily_scores(forecast: Forecast, returns: Returns) -> np.ndarray:
    """The log-likelihood of the returns of the forecast's dates, in the form (3.3)."""
    return _density(*forecast.whitened(returns.values))


def window_scores(
    forecast: Forecast, returns: np.ndarray, horizon: int, live: np.ndarray | None = None
) -> np.ndarray:
    """(14.2) for returns from the forecast's first date on, and the assets `live` on a window's first day."""
    check_horizon(horizon, len(returns))
    scores = np.empty(min(len(forecast.dates), len(returns) - horizon + 1))
    live = forecast.live_on(0, len(scores)) if live is None else live
    windows, n = sliding_window_view(returns, horizon, axis=0).mT, returns.shape[1]
    for start, stop in block_rows(len(scores), max(n, isqrt(n * horizon))):
        kept = live[start:stop, None]
        matrices = among(forecast.matrices(start, stop), kept[:, 0])
        factors = precision_factors(matrices)
        diagonal = np.einsum("tii->ti", factors)
        if (bad := np.isnan(diagonal).any(axis=1)).any():
            raise singular(matrices[bad.argmax()], forecast.assets, day(forecast.dates[start + bad.argmax()]))
        r = np.where(kept, windows[start:stop], np.nan)  # (dates, horizon, n)
        scored = ~np.isnan(r)
        filled, shut = np.where(scored, r, 0), (scored != kept).any(axis=2)
        daily = _density(r, diagonal[:, None], filled @ factors)
        for ahead in np.flatnonzero(shut.any(axis=0)):  # a day with a gap needs a smaller matrix
            days = np.flatnonzero(shut[:, ahead]), ahead
            daily[days] = _density(r[days], *whiten(among(matrices[days[0]], scored[days]), filled[days]))
        scores[start:stop] = daily.mean(axis=1)
    return scores


def _density(returns: np.ndarray, diagonal: np.ndarray, whitened: np.ndarray) -> np.ndarray:
    return (np.log(diagonal) - (whitened**2 + np.log(2 * np.pi) * ~np.isnan(returns)) / 2).sum(axis=-1)


def regret(forecast: Forecast, returns: Table, period: str | int = "Q", start: Any = None) -> Table:
    """Log-likelihood per day lost against the best constant covariance of each period (4.4). Lower is better.

    The benchmark is the period's own second moment, so only whole periods with more rows than assets are
    scored. A calendar period is whole when the scored dates come within a week of both its ends, or within
    one step for weekly and monthly data. With gaps, a period uses the assets that are live throughout it,
    and the days on which they all have a return.

    Args:
        forecast: the forecast to score.
        returns: the returns that it predicts.
        period: "W", "M", "Q" or "Y", or a number of rows, such as 63. Rows are counted from `start`, or else
            from the first row of the returns, so that every forecast of them is scored on the same periods.
        start: the first date to score, or for an array the first row. By default it is the forecast's first.

    Returns:
        A Series indexed by period, or by each period's first date for a number of rows. Or an array.

    Example:
        >>> returns = cl.load("style-etfs").returns
        >>> cl.regret(cl.ewma(returns), returns, period="Y", start="2020").round(2).tolist()
        [0.83, 0.16, 0.01]
        >>> array = returns.to_numpy()
        >>> cl.regret(cl.ewma(array), array, period=63, start=2000).round(2)
        array([0.51, 0.35, 0.85, 0.44])
    """
    regrets, periods = by_period(forecast, check_returns(returns), period, start)
    return labelled(regrets, period_labels(periods.returns.dates, periods.rows, period), name="regret")


class Periods(NamedTuple):
    """The periods that have a benchmark, with the number of assets and of days that are scored in each."""

    returns: Returns  # NaN where they are not scored
    rows: list[slice]
    assets: np.ndarray
    days: np.ndarray

    def average(self, daily: np.ndarray) -> np.ndarray:
        """Each period's score per day."""
        return np.array([daily[rows].sum() for rows in self.rows]) / self.days


def by_period(forecast: Forecast, returns: Returns, period: str | int, start: Any) -> tuple[Table, Periods]:
    """The regret of each period, and what was scored in it."""
    name, scored = period_name(period), predicted(forecast, returns)
    first = asked = first_row(scored.dates, start)
    if not isinstance(period, str):  # move on to the beginning of a period
        unscored = first_row(returns.dates, scored.dates[0]) - first_row(returns.dates, start)
        first += -(unscored + first) % period
    rows = [slice(first + a.start, first + a.stop) for a in whole_periods(scored.dates[first:], period)]
    periods = with_benchmark(scored, forecast.live_rows, rows)
    if not periods.rows:
        raise InputError(
            f"From {span(scored.dates[asked:])}, no whole {name} has more rows than there are assets "
            f"({len(scored.assets)}), so regret is undefined. Rows with a gap do not count. Use a longer "
            "period or history, or compare forecasts by their log-likelihood (log_likelihood)."
        )
    achieved = periods.average(daily_scores(forecast, periods.returns))
    return best_scores(periods, period) - achieved, periods


def with_benchmark(returns: Returns, live: np.ndarray | None, rows: list[slice]) -> Periods:
    """Those of the periods that have more days than assets, once their gaps are left out."""
    values = returns.values
    sizes = np.array([(values.shape[1], days.stop - days.start) for days in rows], int).reshape(-1, 2)
    if live is not None or np.isnan(values).any():
        values = values.copy()
        for size, days in zip(sizes, rows, strict=True):
            present = ~np.isnan(values[days])
            assets = present.any(axis=0) & (True if live is None else live[days].all(axis=0))
            whole = present[:, assets].all(axis=1)
            values[days][~np.outer(whole, assets)] = np.nan
            size[:] = assets.sum(), whole.sum()
    kept = np.flatnonzero((sizes[:, 0] > 0) & (sizes[:, 0] < sizes[:, 1]))
    return Periods(replace(returns, values=values), [rows[k] for k in kept], *sizes[kept].T)


def best_scores(periods: Periods, period: str | int) -> np.ndarray:
    """The log-likelihood per day of each period's best constant covariance."""
    _, diagonals, _ = _second_moments(periods, period)
    return np.log(diagonals).sum(axis=1) - periods.assets * (np.log(2 * np.pi) + 1) / 2


def prescient(returns: Table, period: str | int = "Q") -> Forecast:
    """The average of r rᵀ over each day's own period (4.3). It looks ahead, so it is only a benchmark.

    A first or last period with no more rows than assets is left out. The forecast has no ``next()``.
    With gaps, a period's matrix is for the assets and days that :func:`regret` scores.

    Args:
        returns: decimal simple returns, dates down and assets across.
        period: "W", "M", "Q" or "Y", or a number of rows.

    Example:
        >>> returns = cl.load("style-etfs").returns
        >>> np.allclose(cl.regret(cl.prescient(returns), returns), 0)
        True
    """
    returns, name = check_returns(returns), period_name(period)
    every, live = period_rows(returns.dates, period), live_assets(returns.values)
    periods = with_benchmark(returns, live, every)
    rows = periods.rows
    inner = every[1:-1] if live is None or not rows else every[every.index(rows[0]) : every.index(rows[-1])]
    starts = {days.start for days in rows}
    short = [days for days in inner if days.start not in starts]
    if short or not rows:
        place = f"The {name} {_label(returns, short[0], period)} has" if short else f"Each {name} has"
        raise InputError(
            f"{place} no more rows than there are assets ({len(returns.assets)}), so its own covariance is "
            "singular. Use a longer period or fewer assets. Chapter 8 scores a factor model without this "
            "benchmark."
        )
    check_moving(returns)
    moments, _, assets = _second_moments(periods, period)
    period_of = np.repeat(np.arange(len(rows)), [days.stop - days.start for days in rows])
    dates, read = returns.dates[rows[0].start : rows[-1].stop], partial(_of_period, moments, period_of)
    return Forecast(dates, returns.assets, read, False, live=None if live is None else assets[period_of])


def noise_floor(assets: int, days: int) -> float:
    """The expected regret of the true covariance (4.6), for Gaussian returns whose covariance is constant.

    It is −½ [Σᵢ ψ((m − i + 1)/2) + n log(2/m)] for n assets and m days, with i = 1..n. It is positive because
    the benchmark is fitted to the days that it scores. It is a reference level, not a bound.

    Example:
        >>> round(cl.noise_floor(assets=25, days=63), 3)
        3.021
    """
    n = check_count("assets", assets, example=5)
    m = check_count("days", days, example=63)
    if m <= n:
        raise InputError(f"Regret needs more days than assets, and {m} is not more than {n}. Use more days.")
    return float(-(_digamma((m - np.arange(n)) / 2).sum() + n * np.log(2 / m)) / 2)


def _second_moments(periods: Periods, period: str | int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each period's average of r rᵀ, the diagonal of its precision's Cholesky factor, and its assets."""
    returns, rows = periods.returns, periods.rows
    present = ~np.isnan(returns.values)
    values, assets = np.where(present, returns.values, 0), np.array([present[days].any(0) for days in rows])
    moments = np.array([values[days].T @ values[days] for days in rows]) / periods.days[:, None, None]
    diagonals, _ = whiten(among(moments, assets), np.zeros(assets.shape))
    if (bad := np.isnan(diagonals).any(axis=1)).any():
        moment = moments[bad.argmax()]
        if (still := np.diag(moment) == 0).any():
            cause = f"{names(returns.assets[still])} does not move in it, as with a stale price"
        else:
            cause = f"{names(returns.assets[dependent(moment)])} are perfectly correlated in it"
        label = _label(returns, rows[bad.argmax()], period)
        raise InputError(
            f"The period {label} has no best constant covariance: {cause}.",
            "Remove the asset, use a longer period or a later start, or compare forecasts by log_likelihood.",
        )
    return moments, diagonals, assets


def _label(returns: Returns, days: slice, period: str | int) -> str:
    (label,) = period_labels(returns.dates, [days], period)
    return str(label) if hasattr(label, "ordinal") else f"from {day(label)}"


def _of_period(moments: np.ndarray, period_of: np.ndarray, start: int, stop: int) -> np.ndarray:
    return moments[period_of[start:stop]]


def _digamma(x: np.ndarray) -> np.ndarray:
    """ψ, without scipy: its series for large arguments at x + 30, brought back by ψ(x) = ψ(x + 1) − 1/x."""
    y = x + 30
    series = (
        np.log(y) - 1 / (2 * y) - 1 / (12 * y**2) + 1 / (120 * y**4) - 1 / (252 * y**6) + 1 / (240 * y**8)
    )
    return series - (1 / (x[:, None] + np.arange(30))).sum(axis=1)
