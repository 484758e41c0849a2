"""The store's file format, and connections to it.

The rollback journal is used rather than SQLite's write-ahead log, which needs memory shared between
all users of the file and so is unsafe on a network file system.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from crumple import CrumpleError, InputError

FILE = "runs.sqlite"
VERSION = 1
APPLICATION = int.from_bytes(b"CRMP")
SCHEMA = f"""
CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE runs (
    id INTEGER PRIMARY KEY, variables TEXT NOT NULL, origin TEXT NOT NULL, state TEXT NOT NULL,
    reason TEXT NOT NULL, responses TEXT NOT NULL, unread TEXT NOT NULL
);
CREATE TABLE attempts (
    run INTEGER NOT NULL, number INTEGER NOT NULL, folder TEXT NOT NULL, ending TEXT,
    reason TEXT NOT NULL, started REAL, seconds REAL, PRIMARY KEY (run, number)
);
CREATE TABLE curves (run INTEGER NOT NULL, name TEXT NOT NULL, points BLOB NOT NULL, PRIMARY KEY (run, name));
PRAGMA application_id = {APPLICATION};
PRAGMA user_version = {VERSION};
"""

_PATIENCE = 120.0  # seconds that a reader and the writer wait for one another


def connect(path: Path) -> sqlite3.Connection:
    """Open a database whose transactions are begun and ended by hand."""
    return sqlite3.connect(path, timeout=_PATIENCE, isolation_level=None)


def is_empty(connection: sqlite3.Connection, path: Path) -> bool:
    """Return whether the file has no tables yet; refuse one that is not a store of this version."""
    if not connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
        return True
    if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION:
        raise InputError(f"{path} is a database but not a Crumple store. Move it away.")
    if (version := connection.execute("PRAGMA user_version").fetchone()[0]) != VERSION:
        raise InputError(f"{path} is a store of version {version}; this Crumple reads {VERSION}. Upgrade Crumple.")
    return False


@contextmanager
def explained(path: Path, action: str) -> Iterator[None]:
    """Turn SQLite's errors into ones that say what to do."""
    try:
        yield
    except sqlite3.OperationalError as error:
        if "locked" in str(error):
            fix = "Close the program that holds it open."
        else:
            fix = "Check that the disk is not full and that the folder is writable."
        raise CrumpleError(
            f"Cannot {action} {path}: {error}. {fix} The stored runs are safe; the same command carries on."
        ) from None
    except (sqlite3.DatabaseError, UnicodeError) as error:
        raise CrumpleError(
            f"{path} is damaged or is not a Crumple store ({error}). Restore it from a backup, or move it away."
        ) from None
