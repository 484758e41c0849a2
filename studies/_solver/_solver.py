"""Preparing attempts for a study's command or function."""

import hashlib
import inspect
import json
import os
import shutil
import sys
from collections.abc import Mapping
from contextlib import redirect_stdout, suppress
from pathlib import Path, PurePath
from typing import Any

from crumple import InputError
from crumple._constraints import clauses_of
from crumple._expressions import Expression
from crumple._messages import listed, shown
from crumple._typing import Floats
from studies._decks import Deck
from studies._responses import _dakota
from studies._responses._functions import function_file, load_function
from studies._solver._sources import source_digests
from studies._solver._stages import Command
from studies._study import Study
from studies._supervision._folder import LOG, PARAMETERS, STATE, AttemptFolder


class Solver:
    """A study's ``[solver]`` table, with its files read.

    Attributes
    ----------
    settings : SolverTable
        The table.
    fingerprint : dict of str to str
        All that decides a design's result, by the name that a message gives it.
    """

    def __init__(self, study: Study) -> None:
        if study.settings.solver is None:
            raise InputError(
                f'{study.path.name} has no [solver] table. Add one, with command = ["ccx", "tube"] or '
                "function = \"model.py:simulate\". For jobs that you submit by hand, use 'crumple suggest'."
            )
        self.study, self.settings, self._base = study, study.settings.solver, study.path.parent
        settings = self.settings
        for pattern in settings.clean:
            if not pattern or PurePath(pattern).anchor or ".." in PurePath(pattern).parts:
                raise InputError(f"solver.clean has {shown(pattern)}; a pattern must stay inside the run's folder.")
        self._commands = [Command(stage, self._base, study.space.names) for stage in settings.all_stages]
        outputs = {PARAMETERS, _dakota.PARAMETERS, LOG, *study.responses.files}
        inputs = [name for command in self._commands for name in command.inputs(outputs)]
        self.deck = Deck(self._base, [*settings.templates, *inputs], study.space)
        if settings.function:
            self._scripts = [function_file(self._base, settings.function)]
        else:
            self._scripts = [path for command in self._commands for path in command.scripts(self.deck.digests)]
        self._sources = source_digests(self._scripts, self._base)
        self._environment = {name: str(value) for name, value in settings.environment.items()}
        self._session = os.urandom(8).hex()
        self.fingerprint = {
            "the command": settings.function or " ; ".join(" ".join(command.words) for command in self._commands),
            "the environment": hashlib.sha256(json.dumps(self._environment, sort_keys=True).encode()).hexdigest(),
            **self.deck.digests,
            **self._sources,
        }

    def check(self, *, here: bool = True) -> None:
        """Refuse a command or function that cannot be started; `here` is False if it runs on other machines."""
        for number, command in enumerate(self._commands):
            command.check(self.deck.digests, self._environment.get("PATH"), first=not number, here=here)
        if (reference := self.settings.function) and here and not self._environment:
            with redirect_stdout(sys.stderr):
                function = load_function(self._base, reference)
            try:
                with suppress(ValueError):  # a compiled function has no signature
                    inspect.signature(function).bind(**dict.fromkeys(self.study.space.names))
            except TypeError as error:
                raise InputError(
                    f"{reference} is called with the variables as keywords, {listed(self.study.space.names)}, and "
                    f"does not take them: {error}. Give it one parameter for each variable, or **variables."
                ) from None

    def unused(self) -> list[str]:
        """Return the variables that reach neither a template, an argument nor a script that could read them."""
        study = self.study
        used = set(self.deck.used).union(*(command.used for command in self._commands))
        if self.settings.function or study.responses.dakota or not (used or self.settings.templates):
            return []
        texts = [*study.settings.minimize, *study.settings.maximize]
        used.update(name for text in texts for name in Expression(text).names)
        for clause in (clause for text in study.settings.constraints for clause in clauses_of(text)):
            if clause.is_equality:  # as the last of several lengths that sum
                used.update(clause.names)
        paths = [self._base / name for name in self._sources]
        code = b"\n".join(path.read_bytes() for path in paths).decode(errors="replace")
        read = (
            name for name in study.space.names if PARAMETERS in code and (f'"{name}"' in code or f"'{name}'" in code)
        )
        used.update(read)
        return [name for name, variable in study.space.variables.items() if name not in used and variable.count != 1]

    def variables(self, x: Floats) -> dict[str, Any]:
        """Return a point by name, as the deck's fields can hold it."""
        return self.study.space.decode(self.deck.snap(x))

    def check_unedited(self) -> None:
        """Refuse to go on once a script is not the one that the study started with."""
        now = source_digests(self._scripts, self._base)
        if edited := [name for name in {**self._sources, **now} if self._sources.get(name) != now.get(name)]:
            raise InputError(
                f"{listed(edited)} changed while the study was running, so no more runs were started. "
                "Undo the edit and run again, or see --keep-runs and --fresh."
            )

    def prepare(self, folder: AttemptFolder, variables: Mapping[str, Any], run: int) -> None:
        """Write all that an attempt needs into its folder, in place of what a crash may have left half written."""
        path = folder.path
        if path.exists():
            shutil.rmtree(path)
        path.mkdir(parents=True)
        self.deck.write(path, variables)
        (path / PARAMETERS).write_text(json.dumps(variables, indent=2) + "\n", encoding="utf-8")
        self.study.responses.prepare(path, variables, run)
        for result in (path / name for name in self.study.responses.files):
            if result.is_file():  # it came with the templates, so it is stale until the solver writes it
                os.utime(result, (earlier := result.stat().st_mtime - 3600, earlier))
        folder.write_job(
            {
                "stages": [command.job(path, self.deck.digests, variables) for command in self._commands],
                "function": self.settings.function,
                "base": str(self._base),
                "session": self._session,
                "environment": self._environment,
                "timeout": self.settings.timeout,
            }
        )

    def clean(self, path: Path) -> None:
        """Delete what need not be kept of a run whose results are stored."""
        with suppress(OSError):
            if self.settings.function and not (path / LOG).stat().st_size and len(list(path.iterdir())) <= 4:
                shutil.rmtree(path)
        kept = [path / name for name in (STATE, LOG, PARAMETERS, *self.study.responses.files)]
        for match in [match for pattern in self.settings.clean for match in path.glob(pattern)]:
            needed = any(match.is_relative_to(keep) or keep.is_relative_to(match) for keep in kept)
            if not needed and match.parent.resolve().is_relative_to(path.resolve()):  # never through a link
                with suppress(OSError):
                    shutil.rmtree(match) if match.is_dir() and not match.is_symlink() else match.unlink()
