"""The one way in for a table."""

import os

from crumple._errors import InputError
from studies._tables._delimited import split_text
from studies._tables._layout import arrange
from studies._tables._table import Table
from studies._tables._text import decode_text, read_bytes
from studies._tables._workbook import is_workbook, split_workbook


def read_table(path: str | os.PathLike[str], *, sheet: str | None = None, where: str | None = None) -> Table:
    """Read a table of runs. The content decides the format, not the file's name.

    Parameters
    ----------
    path : path
        CSV, TSV, columns set apart by blanks, Dakota's tabular output, xlsx, xlsb, xls or ods.
    sheet : str, optional
        A workbook's sheet, by name or by number from 1. By default, the first that holds a table.
    where : str, optional
        A condition on the columns. Only the rows that meet it are kept.
    """
    data, source = read_bytes(path), str(path)
    separator = None
    if is_workbook(data):
        rows, source = split_workbook(data, sheet, source)
    elif sheet is not None:
        raise InputError(f"{source} is a text file and has no sheets. Leave out --sheet.")
    else:
        rows, separator = split_text(decode_text(data, source), source)
    table = Table(*arrange(rows, separator, source), source, separator)
    return table if where is None else table.where(where)
