"""The Forecast: a covariance matrix for each date, computed in blocks on demand."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from covlib._inputs.dates import rows_between, to_date
from covlib._inputs.errors import InputError
from covlib._inputs.labels import Labels, Table, day, labelled, names, span, when
from covlib._inputs.limits import MAX_VALUES
from covlib._inputs.matrices import check_forecasts, singular
from covlib._inputs.returns import Returns, matching
from covlib._numerics.averages import Reader, block_rows, stored, volatility
from covlib._numerics.cholesky import among, is_singular, symmetric, whiten


class Whitened(NamedTuple):
    """All that the likelihood (3.3) needs of a forecast Σ = (L Lᵀ)⁻¹. Each array is (days, n)."""

    returns: np.ndarray  # r, and NaN where an asset is not scored: there diag(L) is 1, and Lᵀr is 0
    diagonal: np.ndarray  # diag(L)
    whitened: np.ndarray  # Lᵀr


class Forecast:
    """Predicted covariance matrices. The one dated t is for day t's return, and is made from earlier rows.

    Predictors make these. To bring your own matrices, use :meth:`from_matrices`. If the returns were an
    array, the dates are its row numbers, the assets are its column numbers, and every result is an array.
    If they have gaps, each day's forecast is for the assets that are :attr:`live` on it.

    Attributes:
        dates: the days that have a forecast.
        assets: the names of the matrices' rows and columns.

    Example:
        >>> forecast = cl.ewma(cl.load("sp20").returns[["KO", "PEP"]])
        >>> (1e4 * forecast.at("2020-03-16")).round(2)
               KO   PEP
        KO   3.47  3.42
        PEP  3.42  4.41
    """

    def __init__(
        self,
        dates: Labels,
        assets: Labels,
        matrices: Reader,  # makes rows start to stop. With `has_next`, row len(dates) is tomorrow
        has_next: bool = True,
        *,
        halflife: float | None = None,
        whitened: Whitened | None = None,  # kept so that scores and combinations factorise nothing again
        weights: np.ndarray | None = None,  # of the experts, for each row of `matrices`
        experts: Mapping[str, float | None] | None = None,  # their names and half-lives
        live: np.ndarray | None = None,  # for each row of `matrices`, which keep the others apart (`among`)
    ) -> None:
        self.dates, self.assets, self.matrices, self.live_rows = dates, assets, matrices, live
        self.has_next, self.halflife = has_next, halflife
        self._whitened, self.weight_rows, self._experts = whitened, weights, experts or {}

    @classmethod
    def from_matrices(cls, matrices: Any, dates: Any, assets: Any, *, next: Any = None) -> "Forecast":
        """Wrap anyone's forecasts, so that they can be scored, combined and traded.

        Args:
            matrices: (len(dates), n, n) positive definite matrices, in squared decimal returns. The one
                dated t must be made from rows before t, which covlib cannot check. An asset with no
                forecast for a date has NaN in its row and column.
            dates: their dates, or a range of row numbers if the returns are an array.
            assets: the n names.
            next: the matrix for the day after the last, if :meth:`next` is to work.

        Example:
            >>> cl.Forecast.from_matrices([1e-4 * np.eye(2)] * 3, range(20, 23), range(2))
            <Forecast of 2 assets, 3 dates from row 20 to row 22>
        """
        (stack, dates, assets), live = check_forecasts(matrices, dates, assets, next)
        return cls(dates, assets, partial(stored, stack), next is not None, live=live)

    def at(self, date: Any) -> Table:
        """The forecast for one date, over its live assets."""
        moment = to_date("date", date, self.dates)
        row = min(int(self.dates.searchsorted(moment)), len(self.dates) - 1)
        if day(self.dates[row]) != day(moment) or self.dates[row] < moment:
            raise InputError(
                f"There is no forecast for {day(moment)}. The dates run from {span(self.dates)}: try "
                f"{day(self.dates[row])}, or next() for the day after the last."
            )
        return self._one(row)

    def next(self) -> Table:
        """The forecast for the day after the last row, over the assets that are live then."""
        return self._one(self._tomorrow())

    def blocks(self) -> Iterator[tuple[Labels, np.ndarray]]:
        """Yield (dates, matrices) a few days at a time, so that a long history needs little memory."""
        for start, stop in block_rows(len(self.dates), len(self.assets)):
            matrices, gone = symmetric(self.matrices(start, stop)), ~self.live_on(start, stop)
            matrices[gone] = matrices.mT[gone] = np.nan
            yield self.dates[start:stop], matrices

    def to_numpy(self) -> np.ndarray:
        """Every matrix at once, as (len(dates), n, n), with NaN for the assets that are not live."""
        days, n = len(self.dates), len(self.assets)
        if days * n * n > 40 * MAX_VALUES:
            raise InputError(
                f"{days:,} matrices of {n:,} assets would take {8e-9 * days * n * n:,.0f} GB. "
                "Go through blocks(), or use at() for the dates that you need."
            )
        matrices = np.empty((days, n, n))
        for (start, stop), (_, block) in zip(block_rows(days, n), self.blocks(), strict=True):
            matrices[start:stop] = block
        return matrices

    @property
    def live(self) -> Table:
        """Who has a forecast, dates × assets: from an asset's 20th return, until it has none for 10 rows."""
        return labelled(self.live_on(0, len(self.dates)).copy(), self.dates, self.assets)

    @property
    def live_next(self) -> Table:
        """For each asset, whether it is in :meth:`next`. An array has no labels to say so."""
        row = self._tomorrow()
        return labelled(self.live_on(row, row + 1)[0].copy(), self.assets, name="live")

    @property
    def volatilities(self) -> Table:
        """The predicted volatilities, dates × assets, per period (not annualised)."""
        values = [np.sqrt(np.einsum("tii->ti", matrices)) for _, matrices in self.blocks()]
        return labelled(np.concatenate(values), self.dates, self.assets)

    @property
    def weights(self) -> Table:
        """The weight π of each expert in a combination, dates × experts."""
        if self.weight_rows is None:
            raise InputError("This forecast has no experts to weigh. Make one with combine or cm_iewma.")
        return labelled(self.weight_rows[: len(self.dates)].copy(), self.dates, list(self._experts))

    @property
    def effective_halflife(self) -> Table:
        """The experts' half-lives averaged with their weights (3.5). An IEWMA counts with its longer one."""
        weights = np.asarray(self.weights)
        if without := [name for name, halflife in self._experts.items() if halflife is None]:
            raise InputError(
                f"The expert {names(without)} has no half-life, so the combination has no effective one. "
                "Look at .weights, or combine only predictors of the EWMA family."
            )
        return labelled(weights @ np.array([*self._experts.values()]), self.dates, name="effective half-life")

    def __repr__(self) -> str:
        return f"<Forecast of {len(self.assets)} assets, {len(self.dates):,} dates from {span(self.dates)}>"

    # `matrices` and the methods below are for covlib's own modules. They take arrays and row numbers.

    def live_on(self, start: int, stop: int) -> np.ndarray:
        """Who is live on rows start to stop."""
        if self.live_rows is None:
            return np.ones((stop - start, len(self.assets)), bool)
        return self.live_rows[start:stop]

    def whitened(self, returns: np.ndarray) -> Whitened:
        """What the forecast makes of the returns (days, n) of its dates. A singular day is an error."""
        if self._whitened is not None and np.array_equal(self._whitened.returns, returns):
            return self._whitened
        days = self._whiten(returns, self._whitened)
        self._refuse_singular(days)
        return days

    def risk(self, weights: np.ndarray, first: int) -> np.ndarray:
        """The predicted volatility of weights (..., days, n), whose days are the rows from `first` on."""
        blocks = block_rows(*weights.shape[-2:])
        parts = [volatility(self.matrices(first + a, first + b), weights[..., a:b, :]) for a, b in blocks]
        return np.hstack(parts)

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> "Forecast":
        """The forecast whose matrices are `function` of these. It gets a block, and may overwrite it."""
        read = partial(_mapped, function, self.matrices)
        return Forecast(
            self.dates, self.assets, read, self.has_next, halflife=self.halflife, live=self.live_rows
        )

    def part(self, start: int, stop: int, whitened: Whitened | None = None) -> "Forecast":
        """The forecast for rows start to stop. `whitened` is for all the rows, if it is not known yet."""
        days = whitened or self._whitened
        return Forecast(
            self.dates[start:stop],
            self.assets,
            partial(_shifted, self.matrices, start),
            self.has_next or stop < len(self.dates),
            halflife=self.halflife,
            whitened=days and Whitened(*(array[start:stop] for array in days)),
            live=None if self.live_rows is None else self.live_rows[start : stop + 1],
        )

    def between(self, first: Any, last: Any) -> "Forecast":
        """The forecast from one of its dates to another, both included."""
        rows = rows_between(self.dates, first, last)
        return self.part(rows.start, rows.stop)

    def factored(self, returns: Returns, first: int) -> "Forecast":
        """Factor a predictor's matrix for every row from `first` on, and start at the first that allows it.

        A singular matrix after that, even tomorrow's, is an error: nothing is repaired in silence.
        """
        rest = self.part(first, len(self.dates))
        days = rest._whiten(np.vstack([returns.values[first:], np.zeros(len(self.assets))]))
        start = int(np.isnan(days.diagonal[:-1]).any(axis=1).argmin())
        rest._refuse_singular(days, start)
        return rest.part(start, len(rest.dates), days)

    def _whiten(self, returns: np.ndarray, known: Whitened | None = None) -> Whitened:
        """Each day is scored on its live assets that have a return. Blocks that are `known` are copied."""
        live = self.live_on(0, len(returns))
        scored = live & ~np.isnan(returns)
        days = Whitened(np.where(scored, returns, np.nan), np.empty(returns.shape), np.empty(returns.shape))
        for start, stop in block_rows(*returns.shape):
            rows = slice(start, stop)
            if known and np.array_equal(known.returns[rows], days.returns[rows], equal_nan=True):
                days.diagonal[rows], days.whitened[rows] = known.diagonal[rows], known.whitened[rows]
                continue
            matrices, r = self.matrices(start, stop), returns[rows]
            if scored[rows].all():
                days.diagonal[rows], days.whitened[rows] = whiten(matrices, r)
                continue
            shut = start + np.flatnonzero((live[rows] & ~scored[rows]).any(axis=1))
            bad = shut[is_singular(matrices[shut - start]).any(axis=1)] if len(shut) else shut
            matrices, r = among(matrices, scored[rows]), np.where(scored[rows], r, 0)
            days.diagonal[rows], days.whitened[rows] = whiten(matrices, r)
            days.diagonal[bad] = np.nan  # the assets that were shut must be positive definite too
        return days

    def _refuse_singular(self, days: Whitened, start: int = 0) -> None:
        if (bad := np.isnan(days.diagonal[start:]).any(axis=1)).any():
            row = start + int(bad.argmax())
            raise singular(self.matrices(row, row + 1)[0], self.assets, when(self.dates, row))

    def _tomorrow(self) -> int:
        if not self.has_next:
            raise InputError(
                f"This forecast ends on {day(self.dates[-1])}: it comes from prescient, or from matrices "
                "given without next=. Use at() for a date that it has, or another predictor."
            )
        return len(self.dates)

    def _one(self, row: int) -> Table:
        (matrix,), (live,) = symmetric(self.matrices(row, row + 1)), self.live_on(row, row + 1)
        return labelled(matrix[live][:, live], self.assets[live], self.assets[live])


def for_every_row(
    returns: Returns, read: Reader, live: np.ndarray | None, halflife: float | None = None
) -> Forecast:
    """A predictor's matrices as a forecast, even on the rows before it has enough to go on."""
    read = read if live is None else partial(_live_only, read, live)
    return Forecast(returns.dates, returns.assets, read, halflife=halflife, live=live)


def live_in_all(forecasts: Iterable[Forecast]) -> np.ndarray | None:
    """Who is live in each of some forecasts of the same dates. None if everyone always is."""
    masks = [forecast.live_rows for forecast in forecasts if forecast.live_rows is not None]
    return np.all([mask[: min(map(len, masks))] for mask in masks], axis=0) if masks else None


def check_forecast(forecast: Any, name: str = "forecast") -> None:
    """The argument is a Forecast."""
    if not isinstance(forecast, Forecast):
        raise InputError(
            f"{name} is a {type(forecast).__name__}, not a Forecast. Make one with a predictor such as "
            "ewma(returns), or with Forecast.from_matrices."
        )


def check_no_gaps(forecast: Any, function: str) -> None:
    """The argument is a Forecast of the same assets throughout, as the function so named needs."""
    check_forecast(forecast)
    if forecast.live_rows is not None and (odd := ~forecast.live_rows.all(axis=0)).any():
        raise InputError(
            f"{function} cannot take a forecast whose assets come and go, as {names(forecast.assets[odd])} "
            'does. Remove the asset, or read the file with missing="drop".'
        )


def predicted(forecast: Forecast, returns: Returns, name: str = "forecast") -> Returns:
    """Those of the returns that the forecast is for."""
    check_forecast(forecast, name)
    return matching(returns, forecast.dates, forecast.assets, name)


def _mapped(function: Callable[[np.ndarray], np.ndarray], read: Reader, start: int, stop: int) -> np.ndarray:
    return function(read(start, stop))


def _live_only(read: Reader, live: np.ndarray, start: int, stop: int) -> np.ndarray:
    return among(read(start, stop), live[start:stop])


def _shifted(read: Reader, offset: int, start: int, stop: int) -> np.ndarray:
    return read(start + offset, stop + offset)
