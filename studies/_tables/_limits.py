"""How large a table may be."""

from crumple._errors import InputError

MAX_BYTES = 64_000_000
MAX_ROWS = 1_100_000  # a full spreadsheet
MAX_COLUMNS = 16_384
MAX_CELLS = 5_000_000
MAX_LINE = 1_000_000


def check_size(source: str, count: int, limit: int, unit: str) -> None:
    """Refuse a table that has more than `limit` of something."""
    if count > limit:
        raise InputError(
            f"{source} has more than {limit:,} {unit}, which is the limit for a table. Split it, or keep only the runs."
        )
