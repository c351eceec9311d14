"""`covlib report`: from a table of returns to a web page and the next period's covariance.

The analysis is the notebook ``report.ipynb``. ``weights`` reads a portfolio for it, and ``page`` turns its
outputs into HTML.
"""

import os
import tempfile
from collections.abc import Callable, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import nbformat
import pandas as pd

from covbook.flags import flag
from covbook.pages.kernel import Refused, execute
from covbook.report.page import as_page
from covbook.report.weights import read_weights
from covbook.spreadsheets import covariance_csv
from covlib._inputs.errors import InputError
from covlib._inputs.labels import names
from covlib._inputs.returns import Returns, check_history, first_forecast
from covlib.combiner import suited_halflives
from covlib.data.reader import SUFFIXES, read_returns
from covlib.gaps import live_assets
from covlib.predictors import VOLATILITY_ROWS

LOOKBACK = 10
MAX_ENTRIES = 500_000_000  # dates × assets²: the report goes through them many times


def report(
    file: Path,
    reading: Mapping[str, Any],
    *,
    out: Path | None = None,
    predictor: str = "CM-IEWMA",
    horizon: float = 1,
    weights: Path | None = None,
    force: bool = False,
    tell: Callable[[str], None] = print,
) -> tuple[Path, Path]:
    """Read `file` with the reader's arguments `reading`. Write the page and the CSV, and return their paths.

    The forecast is the average covariance of the next `horizon` rows, and `weights` is the file of a
    portfolio. Both files are written or neither is.
    """
    page, table = _destinations(file, out)
    sources = [file, *filter(None, [weights])]
    _check_free([page, table], sources, force)
    returns = read_returns(file, quiet=True, **reading)
    encoding = returns.attrs["decisions"].get("encoding", {}).get("value", "")
    decisions = {flag(name): each["note"] for name, each in returns.attrs.pop("decisions").items()}
    hours = returns.attrs.get("warnings", {}).get("closing hours", "")
    first, last = returns.index[[0, -1]]
    tell(f"Read {len(returns):,} rows by {returns.shape[1]:,} assets, {first:%Y-%m-%d} to {last:%Y-%m-%d}.")
    for name, note in decisions.items():
        tell(f"  {name:<16}{note}")
    checked = check_history(returns, extra=VOLATILITY_ROWS + LOOKBACK)
    _check_size(*returns.shape)
    _check_horizon(horizon, checked)
    held: dict[str, float] = {}
    if weights:
        held, decisions["--weights"] = read_weights(weights, list(returns), encoding)
        tell(f"  {'--weights':<16}{decisions['--weights']}")
        _check_live(held, checked)

    notebook = nbformat.reads((files(__name__) / "report.ipynb").read_text(encoding="utf-8"), as_version=4)
    with tempfile.TemporaryDirectory(prefix="covlib-") as scratch:
        # Whatever comes from the file travels as data: parameters become code in the notebook.
        paths = {"file": _text(file.name), "csv": _text(table.name)}
        returns.attrs = paths | {"decisions": decisions, "hours": hours, "weights": held}
        returns.to_parquet(Path(scratch, "returns.parquet"))
        parameters = {"predictor": predictor, "lookback": LOOKBACK, "horizon": int(horizon)}
        try:
            run = execute(
                notebook, parameters, name="The report", cwd=Path(scratch), env={"COVLIB_STATIC": "1"}
            )
        except Refused as refusal:
            raise InputError(refusal.message) from None
        covariance = pd.read_parquet(Path(scratch, "covariance.parquet"))
    html = as_page(run.notebook, f"Covariance report: {_text(file.name)}")
    _check_free([page, table], sources, force)
    _write({table: as_csv(covariance), page: html.encode()})
    return page, table


def as_csv(covariance: pd.DataFrame) -> bytes:
    return covariance_csv(covariance.to_numpy(), list(covariance))


def _check_size(days: int, assets: int) -> None:
    """Refuse a table whose report would take more than a few minutes."""
    if days * assets**2 > MAX_ENTRIES:
        raise InputError(
            f"A report on {days:,} dates takes at most {int((MAX_ENTRIES / days) ** 0.5):,} assets, "
            f"and there are {assets:,}. Keep fewer dates, choose assets with assets=..., or use a factor "
            "model (chapter 8)."
        )


def _check_horizon(horizon: float, returns: Returns) -> None:
    """The rows that the notebook scores, after its warm-up, hold two windows end to end."""
    rows = len(returns.dates)
    warm_up = min(suited_halflives(returns)[-1][1], rows // 2)
    scored = rows - max(warm_up, first_forecast(returns, VOLATILITY_ROWS) + LOOKBACK)
    most = max(scored // 2, 1)
    if horizon not in range(1, most + 1):
        reason = f" The {scored:,} rows after the warm-up must hold two windows of that length."
        raise InputError(
            f"--horizon is {horizon:,.10g}.{reason * (horizon > most)} Give a whole number of rows, from 1. "
            f"The largest that these returns support is {most:,}."
        )


def _check_live(held: Mapping[str, float], returns: Returns) -> None:
    if (live := live_assets(returns.values)) is None:
        return
    if gone := [name for name in returns.assets[~live[-1]] if name in held]:
        raise InputError(
            f"--weights holds {names(gone)}, with no forecast at the end of the returns. To be live, an "
            "asset needs 20 returns, and one in the last 10 rows. Give its latest prices, or take it out of "
            "the weights."
        )


def _text(name: str) -> str:
    """A file's name, which need not be valid Unicode."""
    return name.encode(errors="replace").decode()


def _destinations(file: Path, out: Path | None) -> tuple[Path, Path]:
    if out is None or out.is_dir():
        stem = SUFFIXES.sub("", file.name) or "returns"
        folder = out or Path()
        return folder / f"{stem}-report.html", folder / f"{stem}-covariance.csv"
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out is {out}. Give a folder that exists, or a name that ends in .html.")
    if not out.parent.is_dir():
        raise InputError(f"There is no folder {out.parent}. Make it first, or give another --out.")
    return out, out.with_name(f"{out.stem}-covariance.csv")


def _check_free(paths: list[Path], sources: list[Path], force: bool) -> None:
    for path in paths:
        if path.is_dir() or (path.exists() and any(x.exists() and path.samefile(x) for x in sources)):
            what = "a folder" if path.is_dir() else "a file to be read"
            raise InputError(f"{path} is {what}, and is never replaced. Give another --out.")
        if os.path.lexists(path) and not force:
            raise InputError(f"{path} exists. Replace it with --force, or give another --out.")
        if not os.access(path.parent, os.W_OK):
            raise InputError(f"The folder {path.parent.resolve()} is read-only. Give another --out.")


def _write(contents: Mapping[Path, bytes]) -> None:
    """Write every file under another name, and only then move them into place."""
    drafts = {path: path.with_name(f".covlib-{os.getpid()}-{k}.part") for k, path in enumerate(contents)}
    try:
        for path, draft in drafts.items():
            draft.write_bytes(contents[path])
        for path, draft in drafts.items():
            draft.replace(path)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
