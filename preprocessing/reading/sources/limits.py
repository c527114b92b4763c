"""Bounds far above real use, past which a file is refused before it exhausts time or memory."""

from preprocessing.errors import InputError

MAX_COLUMNS = 20_000
MAX_LINE_BYTES = 2**21
MAX_UNPACKED_BYTES = 2**36
MAX_WORKBOOK_BYTES = 2**30  # a sheet is held in memory whole
MAX_SHEET_CELLS = 30_000_000
MAX_PACKING_RATIO = 200  # SCADA text packs 4 to 30 times
ANY_RATIO_BYTES = 2**26  # up to this size the ratio is not looked at
MAX_TURBINES = 20_000
MAX_LOG_ENTRIES = 5_000_000  # in one table, which is held in memory: 450 turbine-years of Greenbyte's
MAX_OBJECTS = 1_000_000  # under one address, or in one Delta table


def check_columns(count: int) -> None:
    """Refuse a table with too many columns."""
    if count > MAX_COLUMNS:
        raise InputError(f"has {count:,} columns, past the limit of {MAX_COLUMNS:,}. Export fewer signals.")


def check_unpacked(unpacked: int, packed: int, limit: int = MAX_UNPACKED_BYTES) -> None:
    """Refuse packed content that grows too much; sizes are in bytes."""
    if unpacked > limit:
        raise InputError(
            f"unpacks to more than the limit of {limit / 2**30:g} GiB. Split it into smaller files, or save as Parquet."
        )
    if unpacked > max(ANY_RATIO_BYTES, MAX_PACKING_RATIO * packed):
        raise InputError(
            f"unpacks to more than the limit of {MAX_PACKING_RATIO} times its size, which measured data never do. "
            "If the file is sound, unpack it first."
        )
