"""The files under ``.crumple`` in an attempt's folder, through which processes agree on its state.

job.json          what to run; written last, so the folder is complete if it is there
claim/            who runs it; a folder, because renaming one fails if the name is taken, on NFS too
submission.json   that a job has been handed to a queue, and so must not be submitted again
signalled         that the supervisor was told to end, so whatever the solver left may be cut short
overwritten.json  the results that one stage wrote and a later one lost
outcome.json      how it ended
stop              a request to end it
"""

import json
import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

from studies._supervision._processes import Identity, identity_of

LOG = "console.log"
PARAMETERS = "params.json"
RESULTS = "results.json"
STATE = ".crumple"

_RESERVED = 4096  # bytes set aside for the outcome, so that it can be written on a full disk
_LONGEST_REASON = 330
_PROBE = 32_768  # bytes

Ending: TypeAlias = Literal[
    "finished",
    "failed",
    "timeout",
    "interrupted",  # killed from outside
    "lost",  # its supervisor died
    "stopped",  # on request
    "unstarted",  # the program or function could not be started
    "full",  # there was no room on the disk when it ended, so its files may be cut short
]


class Outcome(NamedTuple):
    """How an attempt ended."""

    ending: Ending
    reason: str = ""
    started: float | None = None  # seconds since 1970
    seconds: float | None = None


class AttemptFolder:
    """The folder of one attempt."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self._state = self.path / STATE
        self._claim = self._state / "claim"

    def write_job(self, job: dict[str, Any]) -> None:
        """Declare the folder ready to be run."""
        self._state.mkdir(exist_ok=True)
        (self._state / "outcome.reserved").write_bytes(b" " * _RESERVED)
        _write(self._state / "job.json", job)

    def job(self) -> dict[str, Any] | None:
        """Return what to run, or None if the folder is not ready."""
        return _read(self._state / "job.json")

    def prepared(self) -> float:
        """Return when the folder became ready, by the file system's clock."""
        return (self._state / "job.json").stat().st_mtime

    def claim(self) -> bool:
        """Try to become the one process that ever runs this attempt."""
        mine = self._state / f"claim.{os.urandom(6).hex()}"
        mine.mkdir()
        try:
            _write(mine / "supervisor.json", identity_of(os.getpid()))
            mine.rename(self._claim)
        except OSError:
            shutil.rmtree(mine, ignore_errors=True)
            if self.is_claimed():
                return False
            raise
        return True

    def is_claimed(self) -> bool:
        """Return whether some process has taken the attempt, now or before."""
        return is_listed(self._state, "claim", "submission.json")

    def is_released(self) -> bool:
        """Return whether its job is in a queue and no supervisor has taken it up."""
        return is_listed(self._state, "submission.json") and not is_listed(self._state, "claim")

    def release(self, supervisor: Identity | None) -> None:
        """Withdraw a dead supervisor's claim, so that another can follow the job that it submitted."""
        with suppress(OSError):  # the name is taken if someone else has done it
            self._claim.rename(self._state / f"released.{supervisor and supervisor['created']}")

    def note_submission(self, note: dict[str, Any]) -> None:
        """Record that the last stage submits a job, and what is known of that job."""
        _write(self._state / "submission.json", note)

    def submission(self) -> dict[str, Any] | None:
        """Return what `note_submission` recorded."""
        return _read(self._state / "submission.json")

    def note_signal(self) -> None:
        """Record a signal from outside at once, since a kill may follow before the outcome is written."""
        with suppress(OSError):
            (self._state / "signalled").touch()

    def was_signalled(self) -> bool:
        """Return whether `note_signal` was called."""
        return is_listed(self._state, "signalled")

    def note_overwritten(self, loss: str) -> None:
        """Record, in a sentence, that a stage replaced the results of an earlier one."""
        with suppress(OSError):
            _write(self._state / "overwritten.json", [*self.overwritten(), loss])

    def overwritten(self) -> list[str]:
        """Return what `note_overwritten` recorded."""
        return _read(self._state / "overwritten.json") or []

    def note_solver(self, pid: int) -> None:
        """Record the process now running, for whoever finds the supervisor dead."""
        with suppress(OSError):
            _write(self._claim / "solver.json", identity_of(pid))

    def process(self, role: Literal["supervisor", "solver"]) -> Identity | None:
        """Return the process that took a role, if one did."""
        return _read(self._claim / f"{role}.json")

    def beat(self) -> None:
        """Show other machines that the supervisor is alive."""
        with suppress(OSError):
            (self._claim / "supervisor.json").touch()

    def last_beat(self) -> int:
        """Return a number that changes with every `beat`."""
        with suppress(OSError), (self._claim / "supervisor.json").open("rb") as file:  # opening bypasses NFS's cache
            return os.fstat(file.fileno()).st_mtime_ns
        return 0

    def request_stop(self) -> None:
        """End the attempt: at once if nobody has taken it, else when its supervisor next looks."""
        with suppress(OSError):
            (self._state / "stop").touch()
            if not self.is_claimed() and self.claim():
                self.write_outcome(Outcome("stopped", "stopped before it began"))

    def withdraw_stop(self) -> None:
        """Take back a request to stop that could not be carried out."""
        (self._state / "stop").unlink(missing_ok=True)

    def stop_requested(self) -> bool:
        """Return whether the attempt is to end."""
        return is_listed(self._state, "stop")

    def write_error(self) -> str | None:
        """Return why the folder takes no more data, if it does not. A trial write sees quotas too."""
        probe = self._state / "probe"
        try:
            probe.write_bytes(os.urandom(_PROBE))
        except OSError as error:
            return error.strerror
        finally:
            probe.unlink(missing_ok=True)
        return None

    def write_outcome(self, outcome: Outcome) -> None:
        """Record how the attempt ended. Only the holder of the claim may."""
        reserved = self._state / "outcome.reserved"
        with reserved.open("r+b") as file:
            file.write(json.dumps(outcome._replace(reason=outcome.reason[:_LONGEST_REASON])._asdict()).encode())
        reserved.replace(self._state / "outcome.json")

    def outcome(self) -> Outcome | None:
        """Return how the attempt ended, or None if no ending is recorded."""
        fields = _read(self._state / "outcome.json") if is_listed(self._state, "outcome.json") else None
        return None if fields is None else Outcome(**fields)


def is_listed(folder: Path, *names: str) -> bool:
    """Return whether a folder's listing has any of the names: NFS remembers for up to a minute that one was missing."""
    try:
        return any(entry.name in names for entry in folder.iterdir())
    except FileNotFoundError:
        return False


def _write(path: Path, value: Any) -> None:
    partial = path.with_suffix(".partial")
    partial.write_text(json.dumps(value), encoding="utf-8")
    partial.replace(path)


def _read(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):  # a power cut can leave a file empty
        return None
