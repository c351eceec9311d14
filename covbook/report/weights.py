"""A reader's portfolio, from a small file: assets and weights down two columns, or across two rows."""

import re
import unicodedata
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from covlib import InputError
from covlib._inputs.labels import names
from covlib.data.reader import read_returns
from covlib.data.reader.files import read_source
from covlib.data.reader.grids import SEPARATORS, WORKBOOK, guess_encoding, read_grids
from covlib.data.reader.reading import Reading

MOST_BYTES = 5_000_000
LARGEST = 2  # of a weight, and of their sum, that passes for a fraction when it has no percent sign
FORM = "Give a line for each asset, as in AAPL,0.25, or one row of weights under the assets' names."
UNITS = "Write a quarter of the portfolio as 0.25 or 25%. Divide amounts of money by the portfolio's value."
NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d{1,2})?%?", re.IGNORECASE)
LABEL = re.compile(r"|(asset|ticker|symbol|name|date|portfolio)s?", re.IGNORECASE)
Rows = list[list[str]]


class Portfolio(NamedTuple):
    """The weights that are not zero, as fractions, and how they were read."""

    weights: dict[str, float]
    note: str


def read_weights(file: Path, assets: Sequence[str], encoding: str = "") -> Portfolio:
    """The portfolio in `file`. Text that is not Unicode is taken to be in the returns' `encoding`."""
    try:
        return _portfolio(_rows(file, assets, encoding), assets)
    except InputError as error:
        raise InputError(f"--weights {file}: {error}") from None


def _portfolio(rows: Rows, assets: Sequence[str]) -> Portfolio:
    heading, pairs = _pairs(rows, assets)
    # Beside the assets, a statement may list its cash and its total.
    extras = [(name, text) for name, text in pairs if _is_extra(name, assets)]
    cash = [(name, text) for name, text in extras if name.casefold() == "cash"]
    held = [pair for pair in pairs if pair not in extras]
    matched = pd.Index([_asset(name, assets) for name, _ in held])
    if matched.has_duplicates:
        twice = names(matched[matched.duplicated()].unique())
        raise InputError(f"The file lists {twice} more than once. Give each asset one weight.")
    fractions, units = _fractions(held + cash, heading)
    weights = {name: x for name, x in zip(matched, fractions, strict=False) if x}
    if not weights:
        raise InputError(f"No asset has a weight other than zero, so there is no risk to report. {FORM}")

    note = f"{len(weights):,} of the {len(assets):,} assets, read as {units}."
    rest = 1 - (total := sum(weights.values()))
    note += f" The weights sum to {_percent(total)}"
    if round(rest, 4):
        note += f", so {_percent(abs(rest))} is taken as {'cash' if rest > 0 else 'borrowed'}, free of risk"
    return Portfolio(weights, f"{note}.")


def _rows(file: Path, assets: Sequence[str], encoding: str) -> Rows:
    """The first sheet's cells, as the reader of returns finds them, without the empty rows and columns."""
    _, content = read_source(file)
    if len(content) > MOST_BYTES:
        raise InputError(f"The file is too large to be a list of weights. {FORM}")
    # A few names say little of their code page, so the reader's guess counts only if it is Unicode.
    page = "" if encoding[:3] in ("", "utf") or guess_encoding(content).startswith("utf") else encoding
    known, separators = _known(assets), [","] if content.startswith(WORKBOOK) else SEPARATORS

    def split(separator: str) -> Rows:
        given = dict.fromkeys(read_returns.__kwdefaults__ or ()) | {"separator": separator, "encoding": page}
        return next(iter(read_grids(content, Reading(given)).values())).cells.tolist()

    def merit(rows: Rows) -> tuple[int, int, int]:
        parted = [row for row in rows if any(row[1:])]
        return sum(_key(cell) in known for row in parted for cell in row), len(parted), -len(rows)

    # The reader knows a separator by the dates. Here it is the one that leaves most names standing alone.
    columns = [column for column in zip(*max(map(split, separators), key=merit), strict=True) if any(column)]
    if not columns:
        raise InputError(f"The file is empty. {FORM}")
    return [list(row) for row in zip(*columns, strict=True)]


def _pairs(rows: Rows, assets: Sequence[str]) -> tuple[str, list[tuple[str, str]]]:
    """The heading of the weights, if they have one, and each name with its weight as written."""
    known = _known(assets)

    def count(cells: Sequence[str]) -> int:
        return sum(_key(cell) in known for cell in cells)

    def is_prose(row: Sequence[str]) -> bool:
        """A title or a heading: it has no number, and nothing like the name of an asset."""
        return not any(_number(cell) or _nearest(cell, assets, 0.75) for cell in row)

    while len(rows) > 2 and sum(map(bool, rows[0])) == 1 and is_prose(rows[0]) and is_prose(rows[1]):
        rows = rows[1:]
    across, down = max(map(count, rows)), max(map(count, zip(*rows, strict=True)))
    if across > down or (across == down and len(rows) == 2 and all(map(_number, rows[1]))):
        top = [count(row) for row in rows].index(across)
        if len(rows) != top + 2 or not all(map(is_prose, rows[:top])):
            raise InputError(f"Under the assets' names there must be just one row. {FORM}")
        rows = [list(column) for column in zip(*rows[top:], strict=True)]
    elif len(rows[0]) > 2:  # the column that names the assets, and the one that is called the weights
        columns = [list(column) for column in zip(*rows, strict=True)]
        called = [column for column in columns if "weight" in column[0].casefold()]
        if len(called) != 1 or not all(rows[0][1:]):
            raise InputError(
                f"The file has {len(columns)} columns, and it is not plain which holds the weights. Call "
                "that one 'weight', or keep only two. With decimal commas, part the cells by semicolons."
            )
        rows = [list(pair) for pair in zip(max(columns, key=count), called[0], strict=True)]
    if len(rows[0]) < 2:
        raise InputError(f"The file has only one column. {FORM}")
    if count([second for _, second in rows]) > count([first for first, _ in rows]):
        rows = [row[::-1] for row in rows]
    name, weight = rows[0]
    # pandas heads an unnamed Series with 0, and puts a row's label before its weights.
    label = LABEL.fullmatch(name) and (weight == "0" or not _number(weight))
    headed = not count([name]) and (label or (is_prose(rows[0]) and re.match(r"%|[^\W\d]", weight)))
    return f"{name} {weight}" if headed else "", [(name, text) for name, text in rows[bool(headed) :]]


def _asset(name: str, assets: Sequence[str]) -> str:
    """The asset so named. Case and spacing may differ, if that leaves no doubt."""
    if name in assets:
        return name
    if len(alike := [asset for asset in assets if _key(asset) == _key(name)]) == 1:
        return alike[0]
    if not name:
        raise InputError(f"A weight has no name beside it. {FORM}")
    nearest = "".join(f" Did you mean {each!r}?" for each in _nearest(name, assets, 0.5))
    raise InputError(
        f"{name[:60]!r} is not among the assets of the returns ({names(assets, 8)}).{nearest} Correct the "
        "name, or include its returns."
    )


def _fractions(pairs: list[tuple[str, str]], heading: str) -> tuple[list[float], str]:
    """The weights as fractions, and the units in which they were written."""
    if re.search(r"\b(shares|quantity|qty|units|prices?)\b", heading, re.IGNORECASE):
        raise InputError(f"The heading {heading[:60]!r} is not that of weights. {UNITS}")
    written = [_number(text) for _, text in pairs]
    for (name, text), number in zip(pairs, written, strict=True):
        if not number:
            found = f"is {text[:60]!r}, which is not a plain number" if text else "is missing"
            raise InputError(f"The weight of {name} {found}. {UNITS}")
    values = [float(number.rstrip("%").replace(",", ".")) for number in written]
    signs = {number.endswith("%") for number, value in zip(written, values, strict=True) if value}
    if len(signs) > 1:
        raise InputError("Some weights have a percent sign and some have none. Write them all one way.")
    total, largest = sum(values), max(map(abs, values), default=0)
    small = max(largest, abs(total)) <= LARGEST
    called_percent = re.search("%|percent|pct", heading, re.IGNORECASE)
    if True in signs or abs(total - 100) <= 1 or (called_percent and not small):
        if largest > 10_000:
            raise InputError(f"A weight of {largest:,g}% looks like an amount of money. {UNITS}")
        return [value / 100 for value in values], "percent"
    if not small:
        raise InputError(
            f"The weights sum to {total:,.10g} and the largest is {largest:,.10g}, so they may be percent, "
            f"amounts of money or numbers of shares. {UNITS} If they are fractions, write 3 as 300%."
        )
    if (
        abs(total - 1) > 0.01
        and all(re.fullmatch(r"[-+]?[1-9],\d{3}|0", each) for each in written)
        and largest
    ):
        raise InputError(f"The commas may part thousands or decimals. {UNITS}")
    if called_percent and largest and abs(total - 1) > 0.01:
        raise InputError("The heading says percent, but the weights look like fractions. Give each a % sign.")
    return values, "fractions"


def _number(text: str) -> str:
    """The cell without its spaces, and with a plain minus sign, if it is a number. Otherwise nothing."""
    text = re.sub(r"^\((.*)\)$", r"-\1", re.sub("[−–]", "-", unicodedata.normalize("NFKC", text)))
    text = re.sub(r"(?<=^[-+]) +| +(?=%)", "", text)
    return text if NUMBER.fullmatch(text) else ""


def _is_extra(name: str, assets: Sequence[str]) -> bool:
    return name.casefold() in ("cash", "total", "sum") and _key(name) not in _known(assets)


def _key(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _known(assets: Sequence[str]) -> dict[str, str]:
    return {_key(asset): asset for asset in assets}


def _nearest(name: str, assets: Sequence[str], likeness: float) -> list[str]:
    known = _known(assets)
    return [known[key] for key in get_close_matches(_key(name), known, 1, likeness)]


def _percent(fraction: float) -> str:
    return f"{round(100 * fraction, 2) + 0:,g}%"
