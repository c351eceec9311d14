"""Every form of file as grids of text, so that one set of rules reads them all.

A grid leaves out the empty rows. A workbook gives one for each sheet.
"""

import csv
import io
import re
import warnings
from array import array
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import islice
from typing import Any

import numpy as np

from covlib._inputs.errors import InputError
from covlib._inputs.limits import MAX_ASSETS, check_bytes, check_cells, check_size
from covlib.data.reader.arrays import Grid
from covlib.data.reader.dates import date_parts
from covlib.data.reader.files import undamaged
from covlib.data.reader.numbers import roughly
from covlib.data.reader.reading import Reading, needed, quoted

SPARE_COLUMNS = 10  # dates, row numbers, comments
FIELDS_PER_ASSET = 9  # open, high, low, close, volume and so on
CODE_PAGES = ["cp1252", "cp1251", "cp932", "gb18030", "cp949", "big5", "cp1250", "cp1253", "cp1255", "cp1256"]
SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
SAMPLE_BYTES = 2**21
WORKBOOK = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # how .xlsx and .xls begin


def read_grids(content: bytes, reading: Reading) -> dict[str, Grid]:
    """The grids of a file, by sheet name. The file's first bytes tell its form, whatever it is called."""
    if content.startswith(b"PAR1"):
        with undamaged("Parquet"):
            return {"": _parquet(content, reading)}
    if content.startswith(WORKBOOK):
        with undamaged("Excel (.xlsx or .xls)"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles that it does not know
            grids: dict[str, Grid] = {}
            for name, rows in _xlsx(content) if content.startswith(b"PK") else _xls(content):
                grids[name] = _grid(enumerate(rows, start=1), reading)
                check_cells(sum(grid.cells.size for grid in grids.values()))
            return grids
    if not content.strip():
        raise InputError("The file is empty. Download or save it again.")
    return {"": _grid(_text(content, reading), reading)}


def _grid(rows: Iterable[tuple[int, list[str]]], reading: Reading) -> Grid:
    lines, widths, cells = array("q"), array("q"), list[str]()
    width, by_field, seen = 0, False, dict[str, str]()
    for line, row in rows:
        row = list(map(str.strip, row))
        while row and not row[-1]:
            row.pop()
        if not row:
            continue
        by_field = by_field or (len(lines) < 20 and _names_fields(row))
        if len(row) > width:
            width = len(row)
            _check_width(width, by_field or (not lines and len(set(row)) < width / 2))
        if len(lines) == 20 and width > MAX_ASSETS and not by_field:
            head = _padded(lines, widths, cells).cells
            _check_assets((roughly(head) % 1 > 0).any(axis=0).sum() - ("RF" in head), reading)
        lines.append(line)
        widths.append(len(row))
        check_cells(len(lines) * width)
        # A long table says each date and name many times. To keep one copy halves its memory.
        cells += map(seen.setdefault, row, row) if width < 50 else row
        if len(seen) > 100_000:
            seen.clear()
    return _padded(lines, widths, cells)


def _padded(lines: Sequence[int], widths: Sequence[int], cells: list[str]) -> Grid:
    grid = np.full((len(lines), max(widths, default=0)), "", dtype=object)
    grid[np.arange(grid.shape[1]) < np.array(widths)[:, None]] = cells
    return Grid(np.array(lines), grid)


def _names_fields(row: Sequence[str]) -> bool:
    return len(re.findall("close|date", " ".join(row).lower())) > max(1, len(row) / (2 * FIELDS_PER_ASSET))


def _check_assets(fractions: int, reading: Reading) -> None:
    """Just past the limit, count the columns that hold fractions: dates and row numbers do not."""
    if not any(reading.given[argument] for argument in ("assets", "exclude", "value_column")):
        check_size(1, fractions)


def _check_width(width: int, by_field: bool) -> None:
    """Refuse too many assets at the header, before the rows below it are read."""
    if by_field:
        check_size(1, width // FIELDS_PER_ASSET)
    elif width > MAX_ASSETS + SPARE_COLUMNS:
        check_size(1, width - 1)


def _text(content: bytes, reading: Reading) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and cells."""
    encoding = reading.given["encoding"] or guess_encoding(content)
    try:
        text = io.TextIOWrapper(io.BytesIO(content), encoding)
        sample = text.read(SAMPLE_BYTES)
        if "\0" in sample.rstrip("\0"):
            raise InputError("The file is not text, Excel or Parquet. Save it as CSV, or as .xlsx.")
        separator = _separator(sample, reading)
        check_cells(content.count(separator.encode()) if separator != " " else 0)
        reading.decide("encoding", encoding, f"The text is in {encoding}.")
        text.seek(0)
        lines = (line.strip("\ufeff\x1a\0") for line in text)
        rows, last = csv.reader(lines, delimiter=separator, skipinitialspace=True), 0
        for row in rows:
            # A name may run over a few lines. A quote that is never closed would swallow rows of data.
            if rows.line_num > last + 1 and any(_holds_date(cell, separator) for cell in row):
                raise InputError(f"A quotation mark on line {last + 1} is never closed. Remove it.")
            yield last + 1, row
            last = rows.line_num
    except (UnicodeError, LookupError, TypeError) as error:
        raise InputError(
            f'The file is not text in {quoted(encoding)}. Name its encoding, as in encoding="cp1250".'
        ) from error
    except csv.Error as error:
        raise InputError(
            f"The file is not a table ({error}). Look for a quotation mark that is never closed."
        ) from error


def _holds_date(cell: str, separator: str) -> bool:
    return any(date_parts(part) for line in cell.split("\n")[1:] for part in line.split(separator))


def guess_encoding(content: bytes) -> str:
    # UTF-32's byte-order mark begins with UTF-16's, so it comes first.
    for form in "utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8":
        if content.startswith("\ufeff".encode(form)):
            return form.removesuffix("-le").removesuffix("-be")
    head = content[:4096]
    if head.count(0) > len(head) / 4:
        width = 32 if head.count(0) > len(head) * 0.6 else 16
        return f"utf-{width}-{'be' if head[0::4].count(0) > head[width // 8 - 1 :: 4].count(0) else 'le'}"
    try:
        if not content.isascii():
            content.decode()
        return "utf-8"
    except UnicodeDecodeError as error:
        # Text in a code page is seldom valid UTF-8 by chance, so a file that nearly is has been damaged.
        text = content[: error.start + SAMPLE_BYTES].decode(errors="replace")
        if len(re.findall("[^\0-\x7f\ufffd]", text)) > 3 * text.count("\ufffd"):
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"The file is in UTF-8, but line {line} has a byte that is not. Correct that line, or name "
                'another encoding, as in encoding="cp1252".'
            ) from error
    # Digits say nothing of the code page, so only the words with other bytes are judged. Western text has
    # such bytes singly or in pairs, too few for statistics; other scripts have them in runs.
    cells = re.split(rb"[\r\n\t,;]", content[:SAMPLE_BYTES].replace(b"\xa0", b" "))
    words = b" ".join(cell for cell in cells if not cell.isascii())
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", words):
        return "cp1252"
    guesser = needed("charset_normalizer", "The text is not in UTF-8, and guessing its code page")
    best = guesser.from_bytes(words, cp_isolation=CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _separator(sample: str, reading: Reading) -> str:
    """The separator that most often leaves a date standing alone beside other cells."""
    lines = [line[:5000] for line in islice(sample.splitlines(), 300)]

    def dated_rows(separator: str) -> int:
        rows = (next(csv.reader([line], delimiter=separator, skipinitialspace=True), []) for line in lines)
        return sum(len(row) > 1 and any(map(date_parts, row)) for row in rows)

    separator = reading.given["separator"]
    if separator is None:
        scores = {each: dated_rows(each) if each in sample else 0 for each in SEPARATORS}
        scores[" "] //= 2  # a space also parts a date from its time
        if not any(scores.values()):
            scores = {each: sample.count(each) for each in "\t;,"}
        separator = max(scores, key=scores.__getitem__)
    separator = "\t" if separator in ("tab", r"\t") else separator
    if not isinstance(separator, str) or len(separator) != 1 or separator in '"\r\n':
        raise InputError(f'{quoted(separator)} cannot part cells. Give one character, as in separator=";".')
    reading.decide("separator", separator, f"Cells are parted by {SEPARATORS.get(separator, separator)}.")
    return separator


def _xlsx(content: bytes) -> Iterator[tuple[str, Iterator[list[str]]]]:
    openpyxl = needed("openpyxl", "An Excel file")
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    for sheet in sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible"):
        sheet.reset_dimensions()  # some programs declare them wrongly
        yield sheet.title, ([_shown(cell.value, cell.number_format) for cell in row] for row in sheet.rows)


def _xls(content: bytes) -> Iterator[tuple[str, Iterator[list[str]]]]:
    xlrd = needed("xlrd", "An Excel file")
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), formatting_info=True)

    def shown(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return str(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return _shown(cell.value, book.format_map[book.xf_list[cell.xf_index].format_key].format_str)

    for sheet in book.sheets():
        yield sheet.name, ([shown(cell) for cell in row] for row in sheet.get_rows())


def _shown(value: object, number_format: str | None) -> str:
    """A cell as the spreadsheet shows it, but with all its digits."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        number_format = number_format or ""
        if "%" in number_format:
            # A quoted or escaped sign is mere text, and the number is in percent already.
            literal = '%"' in number_format or r"\%" in number_format
            return f"{Decimal(repr(value)).scaleb(0 if literal else 2):f}%"
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value)


def _parquet(content: bytes, reading: Reading) -> Grid:
    pq, pa, pd = (needed(name, "A Parquet file") for name in ("pyarrow.parquet", "pyarrow", "pandas"))
    file = pq.ParquetFile(io.BytesIO(content))
    about = file.metadata
    _check_width(about.num_columns, by_field := _names_fields(file.schema.names))
    if about.num_columns > MAX_ASSETS and not by_field:
        _check_assets(
            sum(pa.types.is_floating(f.type) and f.name != "RF" for f in file.schema_arrow), reading
        )
    check_cells(about.num_rows * about.num_columns)
    check_bytes(sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups)), unpacked=True)
    frame = file.read(use_threads=False).to_pandas(use_threads=False)
    if not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index(allow_duplicates=True)
    names = [[str(name).strip() for name in level] for level in frame.columns.to_frame().T.to_numpy()]
    cells = np.empty((len(names) + len(frame), frame.shape[1]), dtype=object)
    cells[: len(names)] = names
    for k, (_, column) in enumerate(frame.items()):
        if pd.api.types.is_float_dtype(column):
            text = pa.array(column.astype(float)).cast(pa.string()).fill_null("")
            cells[len(names) :, k] = text.to_numpy(zero_copy_only=False)
        else:
            codes, distinct = column.astype("string").str.strip().fillna("").factorize()
            cells[len(names) :, k] = distinct.to_numpy(dtype=object)[codes]
    return Grid(np.arange(len(cells)) + 1, cells)
