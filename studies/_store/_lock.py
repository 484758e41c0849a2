"""The lock that keeps a second driver off a study.

It is an open transaction on an empty SQLite file: that gives the operating system's own lock on every
platform, the same kind that the store depends on, and it ends with its process however that ends.
"""

import os
import socket
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from crumple import CrumpleError, InputError
from studies._store._database import explained

LOCK_FILES = _LOCK, _OWNER = "driver.lock", "driver.txt"

_PATIENCE = 0.5  # seconds; `is_locked` in another process holds the file for an instant


@contextmanager
def locked(output: Path) -> Iterator[None]:
    """Hold the lock of the study whose folder is `output`, making the folder if it is missing."""
    try:
        output.mkdir(exist_ok=True)
    except OSError as error:
        raise CrumpleError(
            f"Cannot make the folder {output} for the study's results: {error.strerror}. "
            "Clear that name, or move the study to a folder that you can write to."
        ) from None
    with explained(output / _LOCK, "write"):
        connection = sqlite3.connect(output / _LOCK, timeout=_PATIENCE, isolation_level=None)
    with closing(connection):
        with explained(output / _LOCK, "write"):
            if _is_busy(connection, "PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE;"):
                raise InputError(
                    f"This study is already running{_owner(output)}: {output} is locked. "
                    "Wait for that driver or stop it; 'crumple status' shows its progress."
                )
        with suppress(OSError):  # only for the message above
            (output / _OWNER).write_text(f"process {os.getpid()} on {socket.gethostname()}", encoding="utf-8")
        yield


def is_locked(output: Path) -> bool:
    """Return whether a driver is at work on the study."""
    if not (output / _LOCK).is_file():
        return False
    with explained(output / _LOCK, "read"), closing(sqlite3.connect(output / _LOCK, timeout=0)) as connection:
        return _is_busy(connection, "PRAGMA schema_version;")


def _is_busy(connection: sqlite3.Connection, script: str) -> bool:
    try:
        connection.executescript(script)
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        return True
    return False


def _owner(output: Path) -> str:
    try:
        return f" ({(output / _OWNER).read_text(encoding='utf-8')})"
    except OSError:
        return ""
