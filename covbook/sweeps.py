"""Run a function over a grid of arguments."""

import functools
import io
import pickle
import sys
import uuid
from collections.abc import Callable, Hashable, Iterable, Mapping
from itertools import product
from numbers import Number
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from covlib._inputs.errors import InputError


def sweep(function: Callable[..., Any], /, **grid: Iterable[Any]) -> pd.Series | pd.DataFrame:
    """Call a function at every combination of its arguments, and label the results.

    The calls run one after another, with the last argument changing fastest. Inside a
    ``joblib.parallel_config`` block they run on its processes or on its Dask cluster. The function may
    use helpers under ``functools.cache``: each worker then keeps a cache of its own.

    Args:
        function: Takes one keyword argument for each name in the grid.
        **grid: The values of each argument: a list, or a dict from labels to values such as data sets.

    Returns:
        One row for each combination, with one index level for each argument. If every call returns a
        Series, a DataFrame with those Series as its rows. Otherwise a Series of whatever was returned.

    Example:
        >>> returns = cl.load("style-etfs").returns
        >>> def average(vol, cor):
        ...     return cl.regret(cl.iewma(returns, vol, cor), returns).mean()
        >>> cl.sweep(average, vol=[10, 21], cor=[63, 125]).round(2).to_dict()
        {(10, 63): 0.52, (10, 125): 0.63, (21, 63): 0.51, (21, 125): 0.61}
    """
    if not grid:
        raise InputError("A sweep needs an argument to vary, as in sweep(function, halflife=[10, 21]).")
    axes = {name: _labelled(name, values) for name, values in grid.items()}
    points = product(*(axis.values() for axis in axes.values()))
    parcel, arguments = _Parcel(function), (_Parcel(dict(zip(axes, point, strict=True))) for point in points)
    results = Parallel()(delayed(_call)(parcel, each) for each in arguments)

    levels = [pd.Index(list(axis), name=name, tupleize_cols=False) for name, axis in axes.items()]
    index = levels[0] if len(levels) == 1 else pd.MultiIndex.from_product(levels)
    if all(isinstance(result, pd.Series) for result in results):
        dated = all(isinstance(result.index, pd.DatetimeIndex | pd.PeriodIndex) for result in results)
        return pd.concat(results, axis=1, ignore_index=True, sort=dated).T.set_axis(index)
    if all(isinstance(result, Number | np.bool_) for result in results):
        return pd.Series(results, index=index)
    return pd.Series(np.fromiter(results, dtype=object, count=len(results)), index=index, dtype=object)


def _call(function: "_Parcel", arguments: "_Parcel") -> Any:
    return function.value(**arguments.value)


class _Parcel:
    """A value on its way to a worker. If it is a function, a worker unpacks it once for the whole sweep."""

    def __init__(self, value: Any) -> None:
        self.value = value

    @functools.cached_property
    def packed(self) -> bytes:
        _Pickler(file := io.BytesIO()).dump((uuid.uuid4(), self.value))  # no other sweep has these bytes
        return file.getvalue()

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked_once if callable(self.value) else _unpacked, (self.packed,)


def _unpacked(packed: bytes) -> _Parcel:
    return _Parcel(pickle.loads(packed)[1])


@functools.lru_cache(maxsize=1)
def _unpacked_once(packed: bytes) -> _Parcel:
    return _unpacked(packed)


class _Pickler(cloudpickle.Pickler):
    """A cached function is pickled as its name, which a worker cannot find in a notebook. Send its code."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type(_unpacked_once)):
            found = getattr(sys.modules.get(value.__module__), value.__qualname__, None)
            if value.__module__ == "__main__" or found is not value:
                return _cached_again, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached_again(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _labelled(name: str, values: Iterable[Any]) -> dict[Hashable, Any]:
    """One argument's values, each under the label that it gets in the result."""
    if isinstance(values, str | bytes | pd.DataFrame) or not isinstance(values, Iterable):
        raise InputError(f"{name} needs a list of values to try. Put a single value in brackets.")
    pairs = list(values.items()) if isinstance(values, Mapping) else [(_label(v), v) for v in values]
    if not pairs:
        raise InputError(f"{name} has no values to try. Give at least one.")
    try:
        labelled = dict(pairs)
    except TypeError:
        raise InputError(
            f"The values of {name} cannot serve as labels. Name them in a dict: {name}={{'first': ...}}."
        ) from None
    if len(labelled) < len(pairs):
        raise InputError(f"{name} lists a value twice. Give each value once.")
    return labelled


def _label(value: Any) -> Any:
    return tuple(_label(item) for item in value) if isinstance(value, list | tuple) else value
