"""From a command as the study file gives it to one that works in a run folder."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Collection, Mapping
from pathlib import Path, PurePath
from typing import Any

from crumple import InputError
from crumple._messages import shown, suggestion
from studies._study._schema import Stage

_SCRIPTS = (".py", ".sh", ".bash", ".csh", ".bat", ".cmd", ".ps1", ".pl", ".tcl", ".m", ".jl", ".r", ".js", ".jar")
_SHELL_SIGNS = ("|", "||", "&&", ";", "&", ">", ">>", "<", "2>", "2>&1")
_PLACEHOLDER = re.compile(r"<<([^<>]+)>>")


class Command:
    """One stage's command. It runs in the run folder, while the paths in it are relative to the study file.

    A script beside the study file runs from there, so it finds its own neighbours. Any other file that
    the command names is written into the run folder like a template.

    Attributes
    ----------
    words : list of str
        The program and its arguments, as given.
    used : set of str
        The variables that are arguments, as ``<<name>>``.
    """

    def __init__(self, stage: Stage, base: Path, variables: Collection[str]) -> None:
        self._stage, self._base = stage, base
        self.words = _split(stage) if isinstance(stage.command, str) else stage.command
        self.used = {name for word in self.words for name in _PLACEHOLDER.findall(word)}
        for name in sorted(self.used):
            if stage.shell:
                raise InputError(f"<<{name}>> cannot stand in a shell command. Give the command as a list instead.")
            if name not in variables:
                raise InputError(f"Unknown variable <<{name}>> in the command. {suggestion(name, variables)}")
        if not stage.shell and (signs := [word for word in self.words if word in _SHELL_SIGNS]):
            raise InputError(
                f"{shown(signs[0])} in the command {shown(stage.command)} needs a shell. "
                "Write the command as one text, and set shell = true."
            )

    def inputs(self, outputs: Collection[str]) -> list[str]:
        """Return the files that the command expects in the run folder; `outputs` are made there."""
        return [
            word
            for position, word in enumerate(self.words)
            if _is_inside(word) and _is_file(self._base / word) and PurePath(word).as_posix() not in outputs
            if self._stage.shell or not (position == 0 or _is_script(self._base / word))
        ]

    def scripts(self, written: Collection[str]) -> list[Path]:
        """Return the user's scripts that run from outside the run folder, which holds the files `written`."""
        paths = [self._base / self._expanded(word) for word in self.words if PurePath(word).as_posix() not in written]
        own = [path for path in paths[:1] if path.is_relative_to(self._base) and "python" not in path.name]
        return [path for path in paths if _is_file(path) and (path in own or _is_script(path))]

    def check(self, written: Collection[str], search_path: str | None, *, first: bool, here: bool) -> None:
        """Refuse a command that cannot start. A later stage's files, or another machine's program, may yet exist."""
        if self._stage.shell:
            return
        for word in self.words[1:] if first else ():
            script = word.lower().endswith(_SCRIPTS) and not re.search(r"[\s=]", word)
            if script and PurePath(word).as_posix() not in written and not _is_file(self._base / self._expanded(word)):
                nearby = [path.name for path in self._base.glob(f"*{PurePath(word).suffix}")]
                raise InputError(f"The script {shown(word)} is not in {self._base}. {suggestion(word, nearby)}")
        program = self._arguments(self._base, written)[0]
        if shutil.which(program, path=search_path):
            return
        if _is_file(self._base / program):
            raise InputError(
                f"The command {shown(self.words[0])} is not executable. Make it so (chmod +x), or name its interpreter."
            )
        if here and (first or PurePath(self.words[0]).name == self.words[0]):
            raise InputError(
                f"The command {shown(self.words[0])} is neither beside the study file nor on the PATH. "
                "Install it, or give its full path under [solver]."
            )

    def job(self, folder: Path, written: Collection[str], values: Mapping[str, Any]) -> dict[str, Any]:
        """Return the stage as a supervisor takes it."""
        command: str | list[str]
        if self._stage.shell:
            quote = shlex.quote if os.name == "posix" else lambda word: subprocess.list2cmdline([word])
            command = str(self._stage.command).replace("{python}", quote(sys.executable))
            command = command.replace("{study}", quote(str(self._base)))
        else:
            arguments = self._arguments(folder, written)
            command = [_PLACEHOLDER.sub(lambda match: str(values[match[1]]), word) for word in arguments]
        named = next((word for word in self.words if word.lower().endswith(_SCRIPTS)), self.words[0])
        keys = {"timeout", "success", "success_file"}
        return {
            "name": PurePath(self._expanded(named)).name,
            "command": command,
            **self._stage.model_dump(include=keys),
        }

    def _arguments(self, folder: Path, written: Collection[str]) -> list[str]:
        program, *arguments = map(self._expanded, self.words)
        for position, word in enumerate(arguments):
            path = self._base / word
            if PurePath(word).as_posix() not in written and _is_file(path) and (_is_script(path) or ".." in word):
                arguments[position] = str(path)
        if PurePath(program).as_posix() in written:
            program = str(folder / program)
        elif _is_file(self._base / program):
            program = str(self._base / program)
        elif PurePath(program).name != program:  # an earlier stage may make it
            program = str(folder / program)
        elif program in ("python", "python3") and not shutil.which(program):
            program = sys.executable
        return [sys.executable, program, *arguments] if program.endswith(".py") else [program, *arguments]

    def _expanded(self, word: str) -> str:
        return word.replace("{python}", sys.executable).replace("{study}", str(self._base))


def _split(stage: Stage) -> list[str]:
    """Return the words of a command given as one text. Quotes group them, and a backslash is part of a path."""
    words = shlex.shlex(str(stage.command), posix=True)
    words.whitespace_split, words.escape, words.commenters = True, "", ""
    try:
        return list(words)
    except ValueError:
        if stage.shell:
            return str(stage.command).split()
        raise InputError(f"The command {shown(stage.command)} has a quote that is not closed.") from None


def _is_inside(word: str) -> bool:
    return not PurePath(word).is_absolute() and ".." not in PurePath(word).parts


def _is_file(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113  (Path.is_file raises for an argument too long to be a name)


def _is_script(path: Path) -> bool:
    if path.suffix.lower() in _SCRIPTS:
        return True
    with path.open("rb") as file:
        return file.read(2) == b"#!"
