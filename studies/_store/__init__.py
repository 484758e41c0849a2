"""The run store: one SQLite file that only the driver writes, and the lock that makes it the only one."""

from studies._store._archive import set_aside
from studies._store._lock import is_locked, locked
from studies._store._read import read_store, read_stored_curves
from studies._store._records import Attempt, Contents, Record
from studies._store._write import Store

__all__ = [
    "Attempt",
    "Contents",
    "Record",
    "Store",
    "is_locked",
    "locked",
    "read_store",
    "read_stored_curves",
    "set_aside",
]
