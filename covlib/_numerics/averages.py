"""Exponentially weighted averages. Row t of each is made from the rows before t.

A history of matrices is too large to hold, so it is a reader: a function that makes any range of its rows.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from covlib._numerics.routines import accumulate

# Gives the matrices of rows start to stop as a new (stop - start, n, n) array.
Reader = Callable[[int, int], np.ndarray]
# Takes a recursion's matrix at one row, that row and a later one. Gives those rows' matrices, both included.
Steps = Callable[[np.ndarray, int, int], np.ndarray]


def block_rows(days: int, n: int) -> Iterator[tuple[int, int]]:
    """Cut rows into blocks whose matrices fit the processor's cache, or are at least few."""
    size = max(2**16 // n**2, min(16, 2**22 // n**2), 1)
    return ((start, min(start + size, days)) for start in range(0, days, size))


def stored(matrices: np.ndarray, start: int, stop: int) -> np.ndarray:
    """The reader of matrices that are all in memory."""
    return matrices[start:stop].copy()


def forgetting_factor(halflife: float) -> float:
    """β, for which β to the power of the half-life is ½."""
    return float(0.5 ** (1 / halflife))


def normalisers(halflife: float, start: int, stop: int) -> np.ndarray:
    """α for rows start to stop: one over the sum of the weights. Row 0 has no weights, and gets 1."""
    rate = np.log(0.5) / halflife
    return np.expm1(rate) / np.expm1(rate * np.maximum(np.arange(start, stop), 1))


def moving_average(values: np.ndarray, halflife: float) -> np.ndarray:
    """The EWMA of the rows before each row. (days, ...) gives (days + 1, ...), and row 0 is zero."""
    sums = np.zeros((len(values) + 1, *values.shape[1:]))
    sums[1:] = values
    accumulate(sums, forgetting_factor(halflife))
    return (sums.T * normalisers(halflife, 0, len(sums))).T


def rows_before(live: np.ndarray) -> np.ndarray:
    """How many live rows each column has before each row, as (days + 1, n)."""
    return np.vstack([np.zeros(live.shape[1], int), np.cumsum(live, axis=0)])


def outer_sums(x: np.ndarray, halflife: float, diagonal: np.ndarray | None = None) -> Reader:
    """Σ β^(t-1-τ) (xτ xτᵀ + diag(dτ)) over τ < t, for x and d (days, n), and rows t up to `days`.

    It is as small as x.
    """
    (days, n), beta = x.shape, forgetting_factor(halflife)
    terms = np.ascontiguousarray(x), beta
    sums = resumable(partial(_add_outers, *terms), np.zeros((n, n)), days, max(64, n), partial(_leap, *terms))
    if diagonal is None:
        return sums
    return partial(plus_diagonal, sums, accumulate(np.vstack([np.zeros(n), diagonal]), beta))


def plus_diagonal(read: Reader, diagonal: np.ndarray, start: int, stop: int) -> np.ndarray:
    """A reader's matrices, each with its row of `diagonal` added."""
    matrices = read(start, stop)
    np.einsum("tii->ti", matrices)[:] += diagonal[start:stop]
    return matrices


def matrix_sums(read: Reader, days: int, n: int, halflife: float) -> Reader:
    """Σ β^(t-1-τ) Mτ over τ < t, for the first `days` matrices of a reader and rows t up to `days`."""
    return resumable(partial(_add_matrices, read, forgetting_factor(halflife)), np.zeros((n, n)), days)


def averages(sums: Reader, halflife: float, start: int, stop: int) -> np.ndarray:
    """Weighted sums, divided by the sums of their weights."""
    return sums(start, stop) * normalisers(halflife, start, stop)[:, None, None]


def resumable(
    steps: Steps, first: np.ndarray, last_row: int, stride: int | None = None, leap: Steps | None = None
) -> Reader:
    """The reader of a recursion. It is run once, and every `stride`-th matrix is kept to resume it from.

    `leap` is like `steps`, but gives only the last matrix, where there is a quicker way to that.
    """
    stride = stride or max(next(block_rows(last_row, len(first)))[1], len(first) // 4)
    leap = leap or partial(_through, steps)
    kept = [first]
    for row in range(stride, last_row + 1, stride):
        kept.append(leap(kept[-1], row - stride, row))
    return partial(_resume, steps, leap, stride, kept)


def outer(x: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """x xᵀ for each row of x."""
    return np.einsum("...i,...j->...ij", x, x, out=out)


def with_volatilities(matrices: np.ndarray, volatilities: np.ndarray | float) -> np.ndarray:
    """Scale each matrix, in place, to a correlation matrix and then by the volatilities on both sides."""
    scales = np.sqrt(np.einsum("...ii->...i", matrices))
    matrices *= outer(volatilities / np.where(scales > 0, scales, np.inf))
    return matrices


def volatility(covariances: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """√(wᵀΣw) for covariances (days, n, n) and weights (..., days, n)."""
    return np.sqrt(np.vecdot(weights, (covariances @ weights[..., None])[..., 0]))


def _resume(
    steps: Steps, leap: Steps, stride: int, kept: list[np.ndarray], start: int, stop: int
) -> np.ndarray:
    return steps(leap(kept[start // stride], start - start % stride, start), start, stop - 1)


def _through(steps: Steps, matrix: np.ndarray, row: int, last: int) -> np.ndarray:
    for start, stop in block_rows(last - row, len(matrix)):
        matrix = steps(matrix, row + start, row + stop)[-1].copy()
    return matrix


def _add_outers(x: np.ndarray, beta: float, total: np.ndarray, row: int, last: int) -> np.ndarray:
    sums = np.empty((last + 1 - row, *total.shape))
    sums[0] = total
    outer(x[row:last], out=sums[1:])
    return accumulate(sums, beta)


def _leap(x: np.ndarray, beta: float, total: np.ndarray, row: int, last: int) -> np.ndarray:
    weighted = x[row:last] * np.sqrt(beta) ** np.arange(last - row)[::-1, None]
    return beta ** (last - row) * total + weighted.T @ weighted


def _add_matrices(read: Reader, beta: float, total: np.ndarray, row: int, last: int) -> np.ndarray:
    return accumulate(np.concatenate([[total], read(row, last)]), beta) if last > row else np.array([total])
