"""Chapter 14's tail risk: a portfolio's value at risk and expected shortfall, for each day."""

import warnings
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from covlib._inputs.errors import InputError
from covlib._inputs.labels import Table, names
from covlib._inputs.returns import check_returns
from covlib._inputs.trading import check_level, check_weights
from covlib.forecast import Forecast, predicted

HISTORY = 1000  # standardised returns behind an empirical quantile, or 10 / level if that is more
FEWEST_BEYOND = 2.5  # of them must be expected beyond the quantile: at 1%, that takes 250


def value_at_risk(
    forecast: Forecast,
    returns: Table,
    weights: Any,
    level: float = 0.01,
    method: str = "empirical",
    *,
    tomorrow: bool = False,
) -> Table:
    """Each day's value at risk and expected shortfall (14.5), from earlier rows, as positive losses.

    Both are the portfolio's predicted volatility times a number that describes its tail. With gaps, an asset
    that is not live counts as cash. That gets a warning if it had a return, and for tomorrow it is an error.

    Args:
        forecast: a forecast for one day ahead.
        returns: the returns that it predicts.
        weights: fixed, as a Series or dict by asset or an array of n. Or by date, as a DataFrame whose rows
            hold from their dates on, or an array with a row for each forecast. An asset left out has none.
        level: the chance of a loss beyond the value at risk.
        method: "gaussian" takes the tail of a Gaussian. "empirical" takes that of the portfolio's last 1,000
            returns, each over its predicted volatility. It starts once there are 2.5 / level of them.
        tomorrow: give only the figures for the day after the last, as a Series. Weights by date may
            have a row for that day.

    Returns:
        A DataFrame by date, with the columns ``var`` and ``es``, in the units of the weights.

    Example:
        >>> returns = cl.load("sp20").returns[["KO", "XOM"]]
        >>> forecast, weights = cl.ewma(returns), {"KO": 0.7, "XOM": 0.3}
        >>> cl.value_at_risk(forecast, returns, weights).loc["2020-03-16"].round(3).to_dict()
        {'var': 0.071, 'es': 0.102}
        >>> cl.value_at_risk(forecast, returns, weights, method="gaussian", tomorrow=True).round(3).to_dict()
        {'var': 0.027, 'es': 0.031}
    """
    values, level = predicted(forecast, check_returns(returns)).values, check_level(level)
    if method not in ("empirical", "gaussian"):
        raise InputError(f'method is {method!r}. Choose "empirical" or "gaussian".')
    first, held = check_weights(weights, forecast.dates, forecast.assets)
    if tomorrow:  # one more row, whose return is not known
        if (unknown := (held[-1] != 0) & ~np.asarray(forecast.live_next)).any():
            raise InputError(
                f"{names(forecast.assets[unknown])} is not live, so its risk has no forecast. Leave it out "
                "of the weights, or add its missing returns."
            )
        values = np.vstack([values, np.full(values.shape[1], np.nan)])
    values, live = values[first:], forecast.live_on(first, len(values))
    held = held[: len(values)]
    if not tomorrow and (unseen := (held != 0) & ~live & ~np.isnan(values)).any():
        warnings.warn(
            f"The risk of {names(forecast.assets[unseen.any(axis=0)])} is left out on "
            f"{unseen.any(axis=1).sum():,} rows on which it had a return but was not live. Give weights by "
            "date, such as weights * forecast.live.",
            stacklevel=2,
        )
    held = held * live

    # A return is standardised by the volatility of the holdings that traded, so holidays dilute nothing.
    traded = held * ~np.isnan(values)
    volatility, of_traded = forecast.risk(np.stack([held, traded]), first)
    if method == "gaussian":
        quantile = NormalDist().inv_cdf(level)
        tails = np.tile([quantile, -NormalDist().pdf(quantile) / level], (len(values), 1))
    else:
        known = of_traded > 0
        standardised = (traded * np.nan_to_num(values)).sum(axis=1)[known] / of_traded[known]
        tails = _past_tails(standardised, np.cumsum(known) - known, level)
    losses = -tails * volatility[-len(tails) :, None]
    if tomorrow:
        return pd.Series(losses[-1], ["var", "es"])
    return pd.DataFrame(losses, forecast.dates[-len(losses) :], ["var", "es"])


def _past_tails(standardised: np.ndarray, before: np.ndarray, level: float) -> np.ndarray:
    """The quantile, and the mean beyond it, for each row that has enough standardised returns `before` it."""
    fewest, most = int(np.ceil(FEWEST_BEYOND / level)), max(HISTORY, round(10 / level))
    if before[-1] < fewest:
        raise InputError(
            f"An empirical value at risk at {100 * level:g}% needs {fewest:,} earlier returns with a "
            f"forecast, and the portfolio's {before[-1]:,} are too few. Give a longer history of returns and "
            'weights, a higher level, or method="gaussian".'
        )
    tails = []
    for count in before[before >= fewest]:
        past = np.sort(standardised[max(count - most, 0) : count])
        # A new draw falls below the k-th least of m with chance k / (m + 1).
        k, part = divmod(level * (len(past) + 1), 1)
        worst = past[: int(k)]
        tails.append((worst[-1] + part * (past[int(k)] - worst[-1]), worst.mean()))
    return np.array(tails)
