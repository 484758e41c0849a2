"""What every benchmark needs: a cache outside git, the real tables, and a way to print a table."""

import json
import os
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
CACHE = ROOT / "benchmarks" / ".cache"


def real_data() -> Path | None:
    """Return the folder of real simulation tables, or say why there is none."""
    folder = Path(os.environ.get("CRUMPLE_DATA", ROOT.parent / "shared" / "data"))
    if folder.is_dir():
        return folder
    print("Skipping the real simulation tables: set CRUMPLE_DATA to their folder.")
    return None


def cached(key: Sequence[object], compute: Callable[[], Any], *, fresh: bool = False) -> Any:
    """Return the JSON value stored under `key`, computing it first if it is missing or `fresh` is set."""
    folder, *parts = (re.sub(r"[^\w.+-]", "_", str(part)) for part in key)
    path = CACHE / folder / ("-".join(parts) + ".json")
    if fresh or not path.exists():
        text = json.dumps(compute(), default=lambda value: value.tolist())
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}.tmp")
        partial.write_text(text)
        partial.replace(path)
    return json.loads(path.read_text())


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table; floats get three significant digits."""
    print("| " + " | ".join(header) + " |\n|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row) + " |")
    print(flush=True)
