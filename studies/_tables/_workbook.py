"""From an xlsx, xlsb, xls or ods workbook to rows of cells.

calamine lays a sheet out in full before it says how large it is, and ends the process if memory runs out. A few
kilobytes can ask for gigabytes, through one far-away cell, a repeat count or a shared string, in a different way
in each format. So it runs in a process of its own, which is stopped at a limit on memory and time.
"""

import io
import json
import subprocess
import sys
import tempfile
import warnings
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from crumple._errors import CrumpleWarning, InputError
from crumple._messages import listed, shown, suggestion
from studies._tables._cells import Row, cleaned, is_number
from studies._tables._limits import MAX_CELLS

MAX_EXPANDED = 256_000_000
MAX_MEMORY = 700_000_000
MAX_CPU_SECONDS = 20

_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    """Return whether a file is a workbook, whatever its name says."""
    return data.startswith((_ZIP, _COMPOUND_FILE))


def split_workbook(data: bytes, sheet: str | None, path: str) -> tuple[list[Row], str]:
    """Return the rows that are not empty, of `sheet` or the first sheet with a table, and what to call it."""
    answer: dict[str, Any] = {"error": "size"} if _expanded_size(data) > MAX_EXPANDED else _run_reader(data, sheet)
    if answer.get("error") == "size":
        raise InputError(
            f"{path} expands beyond the limit for a workbook: {MAX_CELLS:,} cells from the first to the last, and "
            f"{MAX_EXPANDED // 10**6} MB. Delete stray cells far from the table, pick one --sheet, or save it as CSV."
        )
    if "error" in answer:
        raise InputError(f"Cannot read the workbook {path}: {answer['error']}. Save it again as xlsx or CSV.")
    if not answer["sheets"]:
        raise InputError(f"{path} has no sheet {shown(sheet or 'in view')}. {suggestion(sheet, answer['names'])}")
    sheets = {name: _rows(rows) for name, rows in answer["sheets"].items()}
    tables = [name for name, rows in sheets.items() if sum(_count_numbers(row) > 1 for row in rows[:200]) > 1]
    name = tables[0] if tables else max(sheets, key=lambda name: sum(map(_count_numbers, sheets[name][:200])))
    if len(tables) > 1:
        warnings.warn(
            f"Reading sheet {shown(name)} of {path}. Use --sheet for {listed(tables[1:])}.",
            CrumpleWarning,
            stacklevel=2,
        )
    return sheets[name], f"{path} (sheet {shown(name)})" if len(answer["names"]) > 1 else path


def _rows(raw: list[Any]) -> list[Row]:
    rows = (Row(number, [cleaned(c) if isinstance(c, str) else c for c in cells]) for number, cells in raw)
    return [row for row in rows if row.cells.count("") < len(row.cells)]


def _count_numbers(row: Row) -> int:
    return sum(map(is_number, row.cells))


def _expanded_size(data: bytes) -> int:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError):  # not a zip, or damaged: the reader will say
        return len(data)


def _run_reader(data: bytes, sheet: str | None) -> dict[str, Any]:
    command = [sys.executable, "-P", str(Path(__file__).with_name("_sheet_reader.py")), json.dumps([sheet, MAX_CELLS])]
    with tempfile.TemporaryFile() as book, tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        book.write(data)
        book.seek(0)
        with subprocess.Popen(command, stdin=book, stdout=output, stderr=errors) as reader:
            finished = _watch(reader)
        errors.seek(0)
        complaint = errors.read(10_000).decode(errors="replace")
        if not finished or output.seek(0, io.SEEK_END) > MAX_EXPANDED or "memory" in complaint.lower():
            return {"error": "size"}
        if reader.returncode:
            last_line = complaint.strip().rpartition("\n")[2]
            return {"error": f"its reader stopped with {shown(last_line)}"}
        output.seek(0)
        return dict(json.load(output))


def _watch(reader: "subprocess.Popen[bytes]") -> bool:
    """Wait for the reader to end and return True, or stop it at a limit and return False."""
    import psutil

    family: list[psutil.Process] = []
    try:
        while True:
            with suppress(subprocess.TimeoutExpired):
                reader.wait(0.02)
                return True
            with suppress(psutil.Error):
                process = psutil.Process(reader.pid)
                family = [process, *process.children()]  # on Windows, a virtual environment's Python is a launcher
                memory = sum(member.memory_info().rss for member in family)
                if memory > MAX_MEMORY or sum(member.cpu_times().user for member in family) > MAX_CPU_SECONDS:
                    return False
    finally:
        for member in family[1:]:
            with suppress(psutil.Error):
                member.kill()
        reader.kill()
