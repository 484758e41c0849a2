"""A program that turns the workbook on its standard input into JSON; `_workbook` runs it and says why.

Its argument is ``[sheet or null, most cells]``. It prints ``{"names": [...], "sheets": {name: [[row number,
cells], ...]}}`` or ``{"error": reason}``, and imports nothing of Crumple so that it starts at once.
"""

import io
import json
import sys
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum


def _cell(value: object) -> str | float:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return str(value)


def _contents(data: bytes, wanted: str | None, most_cells: int) -> dict[str, Any]:
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if wanted is None:
        chosen = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    else:
        chosen = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
        chosen = chosen or [name for number, name in enumerate(names, 1) if str(number) == wanted]
    contents = {}
    for name in chosen:
        sheet = book.get_sheet_by_name(name)
        most_cells -= sheet.height * sheet.width
        if most_cells < 0:
            return {"error": "size"}
        rows = enumerate(sheet.to_python(), sheet.start[0] + 1 if sheet.start else 1)
        contents[name] = [(number, list(map(_cell, row))) for number, row in rows if row.count("") < len(row)]
    return {"names": names, "sheets": contents}


def _reason(complaint: str) -> str:
    if "limit exceeded" in complaint.lower():  # calamine's own limit on cells, which is far above ours
        return "size"
    if "detect file format" in complaint:
        return "it is damaged, protected by a password, beyond the limit on cells, or another kind of file"
    return complaint


def _main() -> None:
    try:
        answer = _contents(sys.stdin.buffer.read(), *json.loads(sys.argv[1]))
    except PasswordError:
        answer = {"error": "it is protected by a password"}
    except CalamineError as error:
        answer = {"error": _reason(str(error))}
    sys.stdout.write(json.dumps(answer))


if __name__ == "__main__":
    _main()
