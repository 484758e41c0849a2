"""A job that a command has handed to a queue, and that ends by leaving the file `wait_for`."""

import shutil
import subprocess
import time
from contextlib import suppress
from typing import Any

import psutil

from studies._supervision._batch import BatchJob, JobState, jobs_named_in, query_pause
from studies._supervision._commands import start_command
from studies._supervision._endings import Ended, explained, last_lines
from studies._supervision._folder import LOG, RESULTS, AttemptFolder, is_listed
from studies._supervision._processes import end_tree

# Seconds that a file may take to show after its job has ended. NFS caches a folder's listing for up to a minute.
_FILE_DELAY, _LOCAL_FILE_DELAY = 60.0, 2.0
_LOCAL_FILE_SYSTEMS = ("ext4", "xfs", "btrfs", "tmpfs", "overlay", "apfs", "NTFS")
_SETTLING = 3.0  # seconds for which a result file must stay the same, if it is also the sign that the job has ended
_CANCEL_PATIENCE = 15.0  # seconds
_QUICK_RETURN = 5.0  # seconds


class Submission:
    """Follows the job. If the command printed its id, the queue is asked too: only it knows of a cancellation."""

    def __init__(self, folder: AttemptFolder, job: dict[str, Any]) -> None:
        self._folder, self._job = folder, job
        self._note = folder.submission() or {}
        self._file = folder.path / job["wait_for"]
        stage = job["stages"][-1]
        self._name = f"the job of {stage['name']}"
        self._queued = [BatchJob(*each) for each in self._note.get("jobs", ())] or jobs_named_in(
            self._log(), stage["name"]
        )
        self._states: list[JobState] = []
        self._begun = time.monotonic()
        self._next_query = 0.0
        self._file_due: float | None = None  # set once the job has left the queue
        self._size, self._grew = -1, 0.0

    @property
    def is_queued(self) -> bool:
        """Whether the command printed the id of a job in a queue."""
        return bool(self._queued)

    @property
    def can_be_cancelled(self) -> bool:
        """Whether there is a way to end the job."""
        return bool(self._job.get("cancel") or self._note.get("jobs"))

    def is_over(self) -> bool:
        """Return whether the job has left its file; raise if it has ended in any other way."""
        now = time.monotonic()
        if now >= self._next_query:
            self._ask_the_queue()
            self._next_query = now + query_pause(now - self._begun)
        if "active" in self._states:
            return False
        if "cut off" in self._states:
            self._keep_output()
            raise Ended("interrupted", f"{self._name} was cancelled, or ran out of time in the queue")
        if self._has_file():
            if not self._is_settled(now):
                return False
            self._keep_output()
            return True
        if self._states and "unknown" not in self._states:
            self._file_due = self._file_due or now + _file_delay(self._folder)
            if now > self._file_due:
                self._keep_output()
                reason = explained(f"{self._name} ended without leaving {self._job['wait_for']}", self._log())
                raise Ended("interrupted" if "gone" in self._states else "failed", reason)
        return False

    def cancel(self) -> None:
        """End the job, by the study's `cancel` command or else the queue's own."""
        if not self._job.get("cancel"):
            for queued in self._note.get("jobs", ()):
                BatchJob(*queued).cancel()
            return
        ids = {"CRUMPLE_JOB_ID": " ".join(queued.id for queued in self._queued)}
        with suppress(Ended):
            process = start_command(self._job["cancel"], self._folder.path, self._job["environment"] | ids, "cancel")
            try:
                process.wait(_CANCEL_PATIENCE)
            except subprocess.TimeoutExpired:
                end_tree(process.pid)

    def _ask_the_queue(self) -> None:
        self._states = [queued.state() for queued in self._queued]
        if "jobs" in self._note:
            return
        if {"active", "exited", "cut off"} & set(self._states):
            self._note["jobs"] = self._queued
            self._folder.note_submission(self._note)
        elif "gone" in self._states:  # a queue that never knew the job is not the one that it went to
            self._states = ["unknown"]

    def _has_file(self) -> bool:
        with suppress(OSError):  # such as a stale handle, while the job's node still writes
            return is_listed(self._file.parent, self._file.name)
        return False

    def _is_settled(self, now: float) -> bool:
        """Return whether the file is whole: one that also holds results may still be being written."""
        if "exited" in self._states or self._job["wait_for"] not in self._job.get("results", [RESULTS]):
            return True
        if (size := self._file.stat().st_size) != self._size:
            self._size, self._grew = size, now
        return now - self._grew > _SETTLING

    def _keep_output(self) -> None:
        """Add what a SLURM job printed to the log, where the reasons for failures are looked for."""
        for queued in self._queued:
            output = self._folder.path / f"slurm-{queued.id}.out"
            with suppress(OSError), output.open("rb") as source, (self._folder.path / LOG).open("ab") as log:
                shutil.copyfileobj(source, log)

    def _log(self) -> list[str]:
        return last_lines(self._folder.path / LOG, self._note["offset"])


def early_return(folder: AttemptFolder, seconds: float | None) -> str:
    """Return advice for an attempt that ended well but left no results, if its command seems only to submit a job."""
    job = folder.job() or {}
    if job.get("wait_for") or not job.get("stages"):
        return ""
    name, log = job["stages"][-1]["name"], last_lines(folder.path / LOG)
    fix = 'set wait_for = "done", with the name of a file that the job leaves last'
    if queued := jobs_named_in(log, name):
        return f"{name} submitted job {queued[-1].id} and returned before its results were there: {fix}"
    if seconds is not None and seconds < _QUICK_RETURN:
        return f"{name} returned after {seconds:.1f} s; if it only submits a job, {fix}"
    return ""


def _file_delay(folder: AttemptFolder) -> float:
    mounts = [each for each in psutil.disk_partitions(all=True) if folder.path.is_relative_to(each.mountpoint)]
    local = mounts and max(mounts, key=lambda each: len(each.mountpoint)).fstype in _LOCAL_FILE_SYSTEMS
    return _LOCAL_FILE_DELAY if local else _FILE_DELAY
