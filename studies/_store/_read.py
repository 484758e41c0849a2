"""Reading a store, at any time and from any process."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from crumple import CrumpleError
from crumple._typing import Floats
from studies._store._database import FILE, connect, explained, is_empty
from studies._store._records import Attempt, Contents, Record


def read_store(output: Path) -> Contents:
    """Return all that the store in the folder `output` holds but the curves; nothing if there is no store."""
    with _snapshot(output) as connection:
        if connection is None:
            return Contents([], {})
        # Rows are decoded after the transaction, so that the driver waits as briefly as it can.
        facts = connection.execute("SELECT name, value FROM facts").fetchall()
        runs = connection.execute(
            "SELECT id, origin, state, reason, variables, responses, unread FROM runs ORDER BY id"
        ).fetchall()
        attempts = connection.execute(
            "SELECT run, folder, ending, reason, started, seconds FROM attempts ORDER BY run, number"
        ).fetchall()
    try:
        # Parsed in one go, all the runs share one copy of each name.
        objects = iter(json.loads(f"[{','.join(text for row in runs for text in row[4:])}]"))
        records = {
            run: Record(run, variables, origin, state, reason, responses, unread)
            for (run, origin, state, reason, *_), variables, responses, unread in zip(
                runs, objects, objects, objects, strict=True
            )
        }
        for run, *attempt in attempts:
            if run in records:
                records[run].attempts.append(Attempt(*attempt))
        return Contents(list(records.values()), {name: json.loads(value) for name, value in facts})
    except (ValueError, TypeError) as error:
        raise CrumpleError(f"{output / FILE} holds a damaged row ({error}). Restore it from a backup.") from None


def read_stored_curves(output: Path, name: str | None) -> dict[str, dict[int, Floats]]:
    """Return the ``(2, n)`` curves of one name, or of all, by name and run."""
    with _snapshot(output) as connection:
        query = "SELECT name, run, points FROM curves WHERE :name IS NULL OR name = :name ORDER BY run"
        rows = connection.execute(query, {"name": name}).fetchall() if connection else []
    curves: dict[str, dict[int, Floats]] = {}
    for curve, run, points in rows:
        curves.setdefault(curve, {})[run] = np.frombuffer(points, dtype="<f8").reshape(2, -1).astype(float)
    return curves


@contextmanager
def _snapshot(output: Path) -> Iterator[sqlite3.Connection | None]:
    path = output / FILE
    if not path.is_file():
        yield None
        return
    # Not opened read-only: after a crash, whoever comes first must be able to undo the half-made commit.
    with explained(path, "read"), closing(connect(path)) as connection:
        connection.execute("PRAGMA query_only = ON")
        connection.execute("BEGIN")
        yield None if is_empty(connection, path) else connection
