"""The largest tables that covlib takes. Past them it refuses before any memory is spent."""

from covlib._inputs.errors import InputError

MAX_ASSETS = 2_000
MAX_DAYS = 200_000
MAX_VALUES = 25_000_000
MAX_FILE_BYTES = 500_000_000
MAX_CELLS = 30_000_000  # of a file, where dates, names and unused columns count too


def check_size(days: int, assets: int) -> None:
    """Refuse a table of returns that is past a limit."""
    if assets > MAX_ASSETS:
        raise InputError(
            f"There are {assets:,} assets, and the limit is {MAX_ASSETS:,}. Keep fewer columns, or "
            "predict the covariance of a few factors and use a factor model (chapter 8)."
        )
    if days > MAX_DAYS:
        raise InputError(
            f"There are {days:,} dates, and the limit is {MAX_DAYS:,}. Keep the latest ones, or compound "
            "the returns to a longer period."
        )
    if days * assets > MAX_VALUES:
        raise InputError(
            f"{days:,} dates of {assets:,} assets make {days * assets:,} values, and the limit is "
            f"{MAX_VALUES:,}. Keep fewer dates or fewer assets."
        )


def check_bytes(size: int, *, unpacked: bool = False) -> None:
    """Refuse a file that is too large, as it lies or once unpacked."""
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"The file {'unpacks to' if unpacked else 'holds'} more than the limit of "
            f"{MAX_FILE_BYTES / 1e6:,.0f} MB. Keep fewer dates or fewer assets."
        )


def check_cells(cells: int) -> None:
    """Refuse a file whose rows times columns are too many."""
    if cells > MAX_CELLS:
        raise InputError(
            f"The file has more than the limit of {MAX_CELLS:,} cells. Keep fewer dates, assets or columns."
        )


def check_realized_size(periods: int, n: int) -> None:
    """Refuse more realized matrices than fit in memory."""
    check_size(periods, n)
    if periods * n * n > 4 * MAX_VALUES:
        raise InputError(
            f"{periods:,} realized matrices of {n:,} assets make {periods * n * n:,} values, and the limit "
            f"is {4 * MAX_VALUES:,}. Keep fewer dates or fewer assets, or use a longer period."
        )
