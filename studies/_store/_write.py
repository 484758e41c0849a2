"""Writing a store. Every change is one transaction, on the disk before the call returns."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from crumple._typing import Floats
from studies._store._database import FILE, SCHEMA, connect, explained, is_empty
from studies._store._read import read_store
from studies._store._records import Record


class Store:
    """The store in the folder `output`, made if it is missing. The caller holds the study's lock.

    Attributes
    ----------
    records : dict of int to Record
        Every run by its id. Change one, then `save` it.
    facts : dict
        What is known of the study that made the runs.
    """

    def __init__(self, output: Path) -> None:
        self._path = output / FILE
        with explained(self._path, "write"):
            self._connection = connect(self._path)
            try:
                if is_empty(self._connection, self._path):
                    self._connection.executescript(f"BEGIN IMMEDIATE; {SCHEMA} COMMIT;")
                self._connection.executescript("PRAGMA journal_mode = PERSIST; PRAGMA synchronous = FULL;")
                records, self.facts = read_store(output)
            except BaseException:
                self.close()
                raise
        self.records = {record.id: record for record in records}
        self._last_id = max(self.records, default=0)

    def close(self) -> None:
        """Close the file."""
        self._connection.close()

    def new_id(self) -> int:
        """Return the id for one more run."""
        self._last_id += 1
        return self._last_id

    def save(self, record: Record, curves: Mapping[str, Floats] | None = None) -> None:
        """Write a run as it is now, and any ``(2, n)`` curves of it."""
        row = (
            *(record.id, json.dumps(record.variables), record.origin, record.state, _storable(record.reason)),
            *(json.dumps(record.responses), json.dumps(record.unread)),
        )
        with self.transaction():
            self._connection.execute("REPLACE INTO runs VALUES (?, ?, ?, ?, ?, ?, ?)", row)
            for number, attempt in enumerate(record.attempts, 1):
                storable = attempt._replace(reason=_storable(attempt.reason))
                self._connection.execute(
                    "REPLACE INTO attempts VALUES (?, ?, ?, ?, ?, ?, ?)", (record.id, number, *storable)
                )
            for name, curve in (curves or {}).items():
                points = np.asarray(curve, dtype="<f8").tobytes()
                self._connection.execute("REPLACE INTO curves VALUES (?, ?, ?)", (record.id, name, points))
        self.records[record.id] = record

    def remove(self, record: Record) -> None:
        """Forget a run that never gave a result."""
        with self.transaction():
            self._connection.execute("DELETE FROM runs WHERE id = ?", (record.id,))
            self._connection.execute("DELETE FROM attempts WHERE run = ?", (record.id,))
        del self.records[record.id]

    def note(self, **facts: Any) -> None:
        """Write those of the facts that have changed."""
        changed = {name: value for name, value in facts.items() if self.facts.get(name) != value}
        if changed:
            with self.transaction():
                rows = [(name, json.dumps(value)) for name, value in changed.items()]
                self._connection.executemany("REPLACE INTO facts VALUES (?, ?)", rows)
            self.facts.update(changed)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Make all the changes inside, or none of them."""
        if self._connection.in_transaction:
            yield
            return
        with explained(self._path, "write"), self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            yield


def _storable(text: str) -> str:
    """Return text that SQLite can encode, even if it quotes a file name in no known encoding."""
    return text.encode(errors="replace").decode()
