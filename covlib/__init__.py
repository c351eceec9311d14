"""Predict covariance matrices of financial returns. Each chapter's mathematics is a file beside this one."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from covlib import _released  # noqa: F401
from covlib._inputs.errors import InputError
from covlib.combiner import cm_iewma, combine
from covlib.dcc import dcc_garch
from covlib.factors import FactorModel, factor_form, fit_factor_model
from covlib.forecast import Forecast
from covlib.predictors import diagonal, ewma, iewma, rolling_window, shrink
from covlib.realized import cm_rewma, realized_covariances, rewma
from covlib.scaled import scaled_cm_iewma
from covlib.scores import log_likelihood, noise_floor, prescient, regret, squared_error
from covlib.simulation import simulate
from covlib.smoothing import hold, smooth
from covlib.tracker import Tracker

if TYPE_CHECKING:
    from covbook.sweeps import sweep
    from covlib import portfolios, stats
    from covlib.data.catalogue import Dataset, load
    from covlib.data.reader import read_returns
    from covlib.portfolios import Backtest, backtest
    from covlib.tails import value_at_risk

# The names above need numpy alone. These need more, so their modules are imported on first use.
_ON_FIRST_USE = {
    "covlib.portfolios": ["Backtest", "backtest"],
    "covlib.stats": [],
    "covlib.tails": ["value_at_risk"],
    "covlib.data.catalogue": ["Dataset", "load"],
    "covlib.data.reader": ["read_returns"],
    "covbook.sweeps": ["sweep"],  # it runs the explorers' grids, and was released under covlib's name
}

__all__ = [
    "Backtest",
    "Dataset",
    "FactorModel",
    "Forecast",
    "InputError",
    "Tracker",
    "backtest",
    "cm_iewma",
    "cm_rewma",
    "combine",
    "dcc_garch",
    "diagonal",
    "ewma",
    "factor_form",
    "fit_factor_model",
    "hold",
    "iewma",
    "load",
    "log_likelihood",
    "noise_floor",
    "portfolios",
    "prescient",
    "read_returns",
    "realized_covariances",
    "regret",
    "rewma",
    "rolling_window",
    "scaled_cm_iewma",
    "shrink",
    "simulate",
    "smooth",
    "squared_error",
    "stats",
    "sweep",
    "value_at_risk",
]


def __getattr__(name: str) -> Any:
    for module, names in _ON_FIRST_USE.items():
        if name in names:
            return getattr(import_module(module), name)
        if module == f"covlib.{name}":
            return import_module(module)
    raise AttributeError(f"module 'covlib' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
