"""What the book's notebooks use beside covlib itself. Importing it sets the plot style."""

from collections.abc import Callable, Iterable
from functools import lru_cache, partial

import pandas as pd

import covlib as cl
from covbook.bad_prices import jumps, stale_prices
from covbook.cache import cached
from covbook.cache.fingerprint import fingerprint
from covbook.display.diagram import diagram
from covbook.display.outputs import claim, figure, legend, note, plain, say, table
from covbook.display.style import PALETTE, colour, ramp, use_style
from covbook.editions import Edition, edition, sample, settings
from covbook.explorer import (
    Choice,
    Explorer,
    Slider,
    areas,
    bars,
    cloud,
    distribution,
    grid_map,
    heatmap,
    lines,
    number,
)
from covlib._inputs.dates import periods_per_year
from covlib._numerics.averages import stored
from covlib.combiner import iewma_experts, suited_halflives
from covlib.portfolios import Rule
from covlib.scaled import Design, scaled_with
from covlib.stats import compare, diebold_mariano, model_confidence_set, sharpe_difference, verdicts

__all__ = [
    "Choice",
    "Design",
    "Explorer",
    "PALETTE",
    "Slider",
    "areas",
    "backtest",
    "bars",
    "cached",
    "claim",
    "cloud",
    "colour",
    "compare",
    "data_note",
    "diagram",
    "diebold_mariano",
    "distribution",
    "edition",
    "figure",
    "grid_map",
    "heatmap",
    "iewma_experts",
    "jumps",
    "legend",
    "lines",
    "model_confidence_set",
    "note",
    "number",
    "periods_per_year",
    "plain",
    "portfolio_rules",
    "predictors",
    "ramp",
    "sample",
    "say",
    "scaled_with",
    "settings",
    "sharpe_difference",
    "stale_prices",
    "suited_halflives",
    "table",
    "verdicts",
]

use_style()


def predictors(data: cl.Dataset, names: Iterable[str] | None = None) -> dict[str, cl.Forecast]:
    """The six predictors of chapter 5, or those named, with the data set's settings.

    Example:
        >>> nb.predictors(cl.load("style-etfs"), ["EWMA"])
        {'EWMA': <Forecast of 5 assets, 2,243 dates from 2014-02-03 to 2022-12-28>}
    """
    chosen = settings(data.name)
    makers: dict[str, Callable[[pd.DataFrame], cl.Forecast]] = {
        "RW": lambda returns: cl.rolling_window(returns, chosen.window),
        "EWMA": lambda returns: cl.ewma(returns, chosen.halflife),
        "IEWMA": lambda returns: cl.iewma(returns, chosen.vol_halflife, chosen.cor_halflife),
        "DCC": lambda returns: cached(cl.dcc_garch, returns),
        "CM-IEWMA": lambda returns: cl.cm_iewma(returns, chosen.halflives, chosen.lookback),
        # Only the quarters that are scored or traded: in sp20's first, one price never moves.
        "Prescient": lambda returns: cl.prescient(
            returns[pd.Period(chosen.backtest_start, "Q").start_time :]
        ),
    }
    wanted = list(makers if names is None else names)
    if unknown := [name for name in wanted if name not in makers]:
        raise cl.InputError(f"There is no predictor called {unknown[0]!r}. Choose from {', '.join(makers)}.")
    return {name: makers[name](data.returns) for name in wanted}


def portfolio_rules(data: cl.Dataset) -> dict[str, Rule]:
    """The five portfolios of chapter 4, with the data set's limits.

    Example:
        >>> nb.portfolio_rules(cl.load("style-etfs"))["Risk parity"]
        <Rule: risk parity>
    """
    chosen = settings(data.name)
    means = cl.portfolios.ewma_means(data.returns, chosen.mean_halflife, chosen.winsorize)
    return {
        "Equal weight": cl.portfolios.equal_weight(),
        "Minimum variance": cl.portfolios.min_variance(chosen.leverage, chosen.bounds),
        "Risk parity": cl.portfolios.risk_parity(),
        "Maximum diversification": cl.portfolios.max_diversification(),
        "Mean-variance": cl.portfolios.mean_variance(means, chosen.leverage, chosen.bounds),
    }


def backtest(data: cl.Dataset, predictor: str, portfolio: str) -> cl.Backtest:
    """One of `portfolio_rules` on one of `predictors`, with the data set's settings. Kept on disk.

    Example:
        >>> nb.backtest(cl.load("style-etfs"), "EWMA", "Risk parity")
        <Backtest of 5 assets, from 2015-12-29 to 2022-12-28>
    """
    rules, chosen = portfolio_rules(data), settings(data.name)
    if portfolio not in rules:
        raise cl.InputError(f"There is no portfolio called {portfolio!r}. Choose from {', '.join(rules)}.")
    terms = chosen.target_vol, data.risk_free, chosen.backtest_start
    return cached(_backtest, data, predictor, rules[portfolio], terms)


def _backtest(data: cl.Dataset, predictor: str, rule: Rule, terms: tuple) -> cl.Backtest:
    return cl.backtest(_forecast(data, predictor, fingerprint(data.returns)), data.returns, rule, *terms)


@lru_cache(maxsize=1)
def _forecast(data: cl.Dataset, predictor: str, digest: str) -> cl.Forecast:
    """Portfolios tested in a row share one forecast. The digest notices returns edited in place."""
    forecast = predictors(data, [predictor])[predictor]
    if (
        predictor != "CM-IEWMA"
        or forecast.live_rows is not None
        or data.returns.size * len(forecast.assets) > 4e7
    ):
        return forecast
    # Mixing the experts costs more than a backtest, so do it once, if the matrices take under 320 MB.
    return cl.Forecast(forecast.dates, forecast.assets, partial(stored, forecast.to_numpy()), False)


def data_note(book: Edition, *datasets: cl.Dataset, fetch: bool = True) -> None:
    """Say which data the page uses, whose it is, and what to beware of.

    The packaged edition adds that ``covlib fetch`` brings the monograph's data. Pass ``fetch=False`` on a
    page for which it does not.

    Example:
        >>> nb.data_note(nb.edition("packaged"), cl.load("sp20"))
        > **Data on this page** (packaged edition). `sp20`: ... 1990 to 2022. Source: ...
    """
    sentences = [f"**Data on this page** ({book.name} edition)."]
    for data in datasets:
        first, last = data.returns.index[[0, -1]].year
        sentences.append(f"`{data.name}`: {data.title}, {first} to {last}. Source: {data.source}.")
    sentences += dict.fromkeys(sentence for data in datasets for sentence in data.notes)
    if fetch and book.name == "packaged":
        sentences.append("For the monograph's own data, run `covlib fetch` and build the book again.")
    note(" ".join(sentences))
