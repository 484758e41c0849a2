"""The supervisor: a process that runs attempts one after another, as their folders arrive on its input.

If the driver dies, the supervisor sees its attempt through, records the outcome and exits.
"""

import json
import math
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from studies._supervision._folder import LOG, AttemptFolder, Ending, Outcome
from studies._supervision._processes import DETACHED, adopt_orphans, end_tree, exchange, has_orphans, start_server

READY = "ready"

_LOOK = 0.2  # seconds between looks for a request to stop
_BEAT = 5.0  # seconds between signs of life
_FROM_OUTSIDE = ("SIGKILL", "SIGTERM", "SIGHUP", "SIGINT")


class _Ended(Exception):
    """Ends an attempt early; its arguments are an `Ending` and the reason."""


class _Supervisor:
    def __init__(self) -> None:
        self._adopts = adopt_orphans()
        self._host: subprocess.Popen[str] | None = None  # the process that has the user's function loaded
        self._host_key = None
        self._terminated = False

    def run(self, folder: AttemptFolder) -> None:
        """Run an attempt and record its outcome, unless another process has taken it."""
        job = folder.job()
        if job is None:
            raise FileNotFoundError(f"{folder.path} is not there: workers must share the study's file system")
        if not folder.claim():
            return
        self._folder, self._timeout, self._begun = folder, job["timeout"] or math.inf, time.monotonic()
        started = time.time()
        ending: Ending = "finished"
        reason = ""
        signal.signal(signal.SIGTERM, self._terminate)
        try:
            if job["function"]:
                self._call(job)
            for number, stage in enumerate(job["stages"], 1):
                self._stage(stage, job, f"stage {number} ({stage['name']})" if job["stages"][1:] else stage["name"])
        except _Ended as ended:
            ending, reason = ended.args
        except OSError as error:
            ending, reason = "unstarted", str(error)
        if cause := folder.write_error():
            ending, reason = "full", cause
        folder.write_outcome(Outcome(ending, reason, started, time.monotonic() - self._begun))
        signal.signal(signal.SIGTERM, signal.SIG_DFL)

    @property
    def is_spent(self) -> bool:
        """Whether to exit. What a command left running must not be ended by a later run's timeout."""
        return self._terminated or (self._host is None and has_orphans())

    def close_host(self) -> None:
        """Let the function's process exit, and end it if it does not."""
        if self._host is not None:
            try:
                self._host.communicate(timeout=5)
            except (subprocess.TimeoutExpired, OSError):
                end_tree(self._host.pid, adopted=self._adopts)
            self._host = None

    def _stage(self, stage: dict[str, Any], job: dict[str, Any], name: str) -> None:
        path = self._folder.path
        environment = os.environ | job["environment"] | {"CRUMPLE_RUN_FOLDER": str(path), "PWD": str(path)}
        command = stage["command"]
        if isinstance(command, list):  # Windows finds a batch file only under its full name
            command = [shutil.which(command[0], path=environment.get("PATH")) or command[0], *command[1:]]
        with (path / LOG).open("ab") as log:
            offset = log.tell()
            try:
                process = subprocess.Popen(
                    command,
                    shell=isinstance(command, str),
                    cwd=path,
                    env=environment,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    **DETACHED,
                )
            except OSError as error:
                raise _Ended("unstarted", f"{name} could not be started: {error.strerror}") from None
        self._await(process, process.wait, name, stage["timeout"] or math.inf)
        if process.returncode:
            raise _exit_of(name, process.returncode)
        file = stage["success_file"]
        if stage["success"] and not has_match(path / (file or LOG), stage["success"], 0 if file else offset):
            raise _Ended("failed", f"{name} ended without {stage['success']!r} in {file or LOG}")

    def _call(self, job: dict[str, Any]) -> None:
        if self._host is None or self._host_key != job["session"] or self._host.poll() is not None:
            self.close_host()
            self._host_key = job["session"]
            self._host = start_server("studies._solver._host", subprocess.DEVNULL, os.environ | job["environment"])
        host, replies = self._host, []
        self._await(host, lambda: replies.append(exchange(host, self._folder.path)), "the function", math.inf)
        if not replies[0]:
            raise _exit_of("the function's process", host.wait())
        ending, reason = json.loads(replies[0])
        if ending != "finished":
            raise _Ended(ending, reason)

    def _await(self, process: subprocess.Popen[str], wait: Callable[[], object], name: str, timeout: float) -> None:
        """Return when `wait` does; end the process's tree if time runs out or a stop is requested first."""
        self._folder.note_solver(process.pid)
        waiter = threading.Thread(target=wait, daemon=True)
        waiter.start()
        begun = beaten = time.monotonic()
        while True:
            waiter.join(_LOOK)
            if not waiter.is_alive():
                return
            now = time.monotonic()
            if now - begun > timeout:
                ended = _Ended("timeout", f"{name} hit its timeout of {timeout:g} s")
            elif now - self._begun > self._timeout:
                ended = _Ended("timeout", f"{name} hit the timeout of {self._timeout:g} s")
            elif self._folder.stop_requested():
                ended = _Ended("stopped", "stopped on request")
            elif self._terminated:
                ended = _Ended("interrupted", "its supervisor was told to end")
            else:
                if now - beaten > _BEAT:
                    self._folder.beat()
                    beaten = now
                continue
            end_tree(process.pid, adopted=self._adopts)
            waiter.join(_BEAT)
            raise ended

    def _terminate(self, *_: object) -> None:
        self._terminated = True


def has_match(path: Path, pattern: str, offset: int = 0) -> bool:
    """Return whether a line of a file, from a byte on, matches a regular expression."""
    with suppress(OSError), path.open(encoding="utf-8", errors="replace") as lines:
        lines.seek(offset)
        return any(map(re.compile(pattern).search, lines))
    return False


def _exit_of(name: str, status: int) -> _Ended:
    if status >= 0:
        return _Ended("failed", f"{name} ended with exit status {status}")
    cause = next((known.name for known in signal.Signals if known == -status), f"signal {-status}")
    return _Ended("interrupted" if cause in _FROM_OUTSIDE else "failed", f"{name} was killed by {cause}")


def main() -> None:
    """Run the attempt in each folder named on the input, answering with a line when it has ended."""
    supervisor = _Supervisor()
    try:
        for line in sys.stdin:
            supervisor.run(AttemptFolder(json.loads(line)))
            if supervisor.is_spent:
                break
            print(READY, flush=True)
    except OSError as error:
        sys.exit(str(error))
    finally:
        supervisor.close_host()
