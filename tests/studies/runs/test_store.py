import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from crumple import CrumpleError
from studies._store import Attempt, Record, Store, read_store, read_stored_curves

FIXTURE = Path(__file__).parent / "fixtures" / "store-v1.sqlite"
RECORDS = [
    Record(
        *(1, {"t": 1 / 3, "ribs": 4, "alloy": "'); DROP TABLE runs; --"}, "start", "finished"),
        responses={"mass": 2.5e-300},
        unread={"peak": "the run left no force.csv"},
        attempts=[Attempt("0001", "timeout", "too slow", 1e9, 600.0), Attempt("0001-2", "finished", "", 2e9, 5.5)],
    ),
    Record(2, {"t": 2.0, "ribs": 2, "alloy": "ü"}, "import", "failed", "it has no result"),
    Record(3, {"t": 1.5, "ribs": 8, "alloy": "ü"}, "search", attempts=[Attempt("0003")]),
]
CURVE = np.array([[0.0, 1.0, 2.0], [0.0, 1 / 3, -1e-100]])


def write(folder):
    with closing(Store(folder)) as store:
        for record in RECORDS:
            store.save(record, {"force": CURVE} if record.id == 1 else None)
        store.note(variables=["t", "ribs", "alloy"], budget=80)


@pytest.mark.parametrize("make", [write, lambda folder: shutil.copy(FIXTURE, folder / "runs.sqlite")])
def test_a_new_store_and_one_of_version_1_read_back_exactly(tmp_path, make):
    make(tmp_path)
    assert read_store(tmp_path) == (RECORDS, {"variables": ["t", "ribs", "alloy"], "budget": 80})
    np.testing.assert_array_equal(read_stored_curves(tmp_path, None)["force"][1], CURVE)


def test_reading_changes_nothing_and_no_shared_memory_is_used(tmp_path):
    assert read_store(tmp_path) == ([], {})
    assert not list(tmp_path.iterdir())
    write(tmp_path)
    before = (tmp_path / "runs.sqlite").read_bytes()
    read_store(tmp_path)
    assert (tmp_path / "runs.sqlite").read_bytes() == before
    assert before[18:20] == b"\1\1"  # SQLite's header: a rollback journal, not a write-ahead log


def test_a_transaction_is_all_or_nothing(tmp_path):
    with closing(Store(tmp_path)) as store, pytest.raises(KeyboardInterrupt), store.transaction():
        store.save(RECORDS[0])
        raise KeyboardInterrupt
    assert read_store(tmp_path).records == []


@pytest.mark.parametrize("use", [read_store, Store])
@pytest.mark.parametrize(
    ("damage", "words"),
    [
        ("PRAGMA user_version = 999", "version 999"),
        ("PRAGMA application_id = 1", "not a Crumple store"),
        ("UPDATE runs SET variables = '{'", "damaged row"),
        (None, "damaged"),
    ],
)
def test_a_foreign_or_damaged_store_is_refused_and_left_alone(tmp_path, use, damage, words):
    write(tmp_path)
    path = tmp_path / "runs.sqlite"
    if damage:
        with closing(sqlite3.connect(path)) as connection:
            connection.executescript(damage)
    else:
        path.write_bytes(path.read_bytes()[:6000])
    before = path.read_bytes()
    with pytest.raises(CrumpleError, match=words):
        use(tmp_path)
    assert path.read_bytes() == before
