"""Look for the two faults of real price files that a reader cannot refuse: stale prices and jumps."""

import numpy as np
import pandas as pd

from covlib._inputs.dates import periods_per_year
from covlib._inputs.returns import check_returns
from covlib.data.reader.cautions import standstills

SPLITS = np.array([3 / 2, 2, 3, 4, 5, 10, 20])


def stale_prices(returns: pd.DataFrame) -> pd.DataFrame:
    """The stretches in which an asset's return is exactly zero, longest first.

    A stretch counts from 5 rows of daily data, and from 3 of weekly or monthly data.

    Returns:
        A row for each stretch: ``asset``, its ``first`` and ``last`` dates, its ``rows``, and the return that
        comes ``after`` it, which is NaN if the price is still stale at the end.

    Example:
        >>> nb.stale_prices(cl.load("sp20").returns).loc[0, ["asset", "rows"]].to_dict()
        {'asset': 'RRC', 'rows': 68}
    """
    returns = _frame(returns)
    shortest = 5 if periods_per_year(returns.index) > 52 else 3
    found = []
    for column, rows in standstills(values := returns.to_numpy(), shortest):
        after = next((move for move in values[rows[-1] + 1 :, column] if not np.isnan(move)), np.nan)
        found.append((returns.columns[column], *returns.index[rows[[0, -1]]], len(rows), after))
    return pd.DataFrame(found, columns=["asset", "first", "last", "rows", "after"])


def jumps(returns: pd.DataFrame) -> pd.DataFrame:
    """Returns of over ten usual volatilities, or over five and 30%, each with a hint at its cause.

    The usual volatility is 1.48 times the median size of the asset's nonzero returns in the 121 rows around
    the date, so a crisis is judged by its own standard. It looks ahead, and is no forecast.

    Returns:
        A row for each jump: ``asset``, ``date``, ``return``, its ``size`` in usual volatilities, a ``hint``,
        and whether it is ``suspect``, that is, more like a fault than like news. The suspect ones come
        first, then the largest.

    Example:
        >>> nb.jumps(cl.load("sp20").returns[["MRK"]])["date"].dt.date.astype(str).tolist()
        ['2004-09-30', '2005-02-18', '2016-08-05']
    """
    returns = _frame(returns)
    moves = returns.abs().where(returns != 0)
    usual = 1.4826 * moves.rolling(121, center=True, min_periods=20).median().fillna(moves.median())
    values, sizes = returns.to_numpy(), (moves / usual).fillna(0).to_numpy()
    found = [
        (returns.columns[k], returns.index[t], values[t, k], sizes[t, k], *_hint(values, sizes, t, k))
        for t, k in np.argwhere(sizes > np.where(np.abs(values) > 0.3, 5, 10))
    ]
    table = pd.DataFrame(found, columns=["asset", "date", "return", "size", "hint", "suspect"])
    return table.astype({"suspect": bool}).sort_values(
        ["suspect", "size"], ascending=False, ignore_index=True
    )


def _frame(given: pd.DataFrame) -> pd.DataFrame:
    returns = check_returns(given)
    return pd.DataFrame(returns.values, returns.dates, returns.assets)


def _hint(values: np.ndarray, sizes: np.ndarray, t: int, k: int) -> tuple[str, bool]:
    moves, others = values[:, k], np.delete(sizes[t], k)[~np.isnan(np.delete(values[t], k))]
    if t >= 3 and not moves[t - 3 : t].any():
        return "Ends a stale stretch", True
    if len(others) > 1 and np.median(others) > 2 and sizes[t, k] < 8 * np.median(others):
        return "Most assets moved too", False
    for other, words in (t + 1, "Undone in the next row"), (t - 1, "Undoes the row before"):
        if 0 <= other < len(moves):
            left = (1 + moves[t]) * (1 + moves[other]) - 1
            if abs(left) < 0.2 * min(abs(moves[t]), abs(moves[other])):
                return f"{words}: a wrong price?", True
    if np.abs((1 + moves[t]) * np.concatenate([SPLITS, 1 / SPLITS[1:]]) - 1).min() < 0.05:
        return "The size of a split: unadjusted prices?", True
    return ("Very large even for news", True) if sizes[t, k] > 20 else ("Could be news", False)
