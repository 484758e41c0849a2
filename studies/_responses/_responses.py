"""A study's responses, read from the folder of a finished run."""

import hashlib
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from crumple._errors import InputError
from crumple._messages import shown
from crumple._typing import Floats
from studies._responses._dakota import PARAMETERS, parameters_text, read_results
from studies._responses._functions import described, function_file, load_function
from studies._responses._output import LARGEST_LOG, Output
from studies._responses._readings import ReadError, Readings, as_number, as_readings, entry
from studies._responses._reductions import REDUCTIONS
from studies._responses._spec import ResponseSpec
from studies._supervision._folder import RESULTS
from studies.measures import forming_objective


class Responses:
    """Reads the responses that a ``[responses]`` table describes or, without one, all of ``results.json``.

    Parameters
    ----------
    specs : mapping
        Each response's entry, by name.
    base : Path
        The folder of the study file, in which functions are found.

    Attributes
    ----------
    names : tuple of str
        The responses that can be numbers.
    files : tuple of str
        The files that are read from a run's folder, as far as is known: a function reads what it likes.
    digests : dict
        A SHA-256 of how each response is read, its function's file included.
    dakota : bool
        Whether the solver is a Dakota driver, which gets every variable through ``params.in``.
    """

    def __init__(self, specs: Mapping[str, ResponseSpec], base: Path) -> None:
        self.specs, self._base = dict(specs), base.absolute()
        self.names = tuple(name for name, spec in specs.items() if not spec.curve)
        self.files = (
            tuple(dict.fromkeys(spec.source for spec in specs.values() if spec.source)) if specs else (RESULTS,)
        )
        self.digests = {name: self._digest(spec) for name, spec in specs.items()}
        self._dakota = [name for name, spec in specs.items() if spec.dakota]
        self.dakota = bool(self._dakota)
        if len({specs[name].dakota for name in self._dakota}) > 1:
            raise InputError("A Dakota driver writes one results file. Give every dakota response the same one.")

    def prepare(self, folder: Path, values: Mapping[str, Any], run_id: int) -> None:
        """Write ``params.in`` into a run's folder if the solver is a Dakota driver."""
        if self.dakota:
            (folder / PARAMETERS).write_bytes(parameters_text(values, self._dakota, run_id).encode())

    def read(self, folder: Path, needed: Collection[str] = (), since: float | None = None) -> Readings:
        """Return every response of a run. One that cannot be read has its reason in ``problems``, and spoils no other.

        A file last changed before the time `since` is stale. Without a table, a ``results.json`` that is
        unusable as a whole is a `ReadError`, and one that holds a bare number gives the one name in `needed`.
        """
        output = Output(folder, since)
        if not self.specs:
            return as_readings(output.json(RESULTS), needed, RESULTS)
        readings = Readings()
        for name, spec in self.specs.items():
            try:
                readings.add(name, self._value(name, spec, output), spec.function or spec.source or "")
                if spec.strains and name in readings.curves:
                    readings.values[name] = _forming_objective(readings.curves[name], spec)
            except ReadError as error:
                readings.problems[name] = str(error)
        return readings

    def _value(self, name: str, spec: ResponseSpec, output: Output) -> Any:
        """Return a number or a curve, as yet unchecked."""
        if reference := spec.function:
            result = output.once(("function", reference), lambda: self._call(reference, output.folder))
            return entry(result, spec.key or name, reference) if spec.key or hasattr(result, "keys") else result
        if spec.dakota:
            return read_results(output.results(spec.dakota), self._dakota, spec.dakota)[name]
        if spec.regex:
            return _from_text(name, spec.regex, spec.reduce or "last", output.text(spec.file, LARGEST_LOG), spec.file)
        if pair := spec.curve or spec.strains:
            return output.columns(spec.file, pair)
        if spec.column is not None:
            y, *x = output.columns(spec.file, [spec.column] if spec.x is None else [spec.column, spec.x])
            return _reduced(spec.reduce or "last", y, *x)
        value = entry(output.json(spec.file), spec.key or name, spec.file)
        if spec.reduce is None:
            return value
        if not isinstance(value, list) or not value:
            raise ReadError(f"{name!r} in {spec.file} is {shown(value)}, not a list of numbers to reduce")
        return _reduced(
            spec.reduce, np.array([as_number(item, f"an item of {name!r} in {spec.file}") for item in value])
        )

    def _call(self, reference: str, folder: Path) -> Any:
        function = load_function(self._base, reference)
        try:
            return function(folder.absolute())
        except (Exception, SystemExit) as error:
            raise ReadError(f"{reference} raised {described(error, function_file(self._base, reference))}") from error

    def _digest(self, spec: ResponseSpec) -> str:
        code = b""
        if spec.function:
            load_function(self._base, spec.function)  # a mistake in it shows before any solver time is spent
            code = function_file(self._base, spec.function).read_bytes()
        return hashlib.sha256(spec.model_dump_json(exclude={"axes"}, exclude_defaults=True).encode() + code).hexdigest()


def _from_text(name: str, pattern: str, reduction: str, text: str, source: str) -> float:
    matches = re.findall(pattern, text, re.MULTILINE)
    if not matches:
        raise ReadError(f"nothing in {source} matches the pattern of {name!r}, {shown(pattern)}")
    used = {"first": matches[:1], "last": matches[-1:]}.get(reduction, matches)
    return _reduced(reduction, np.array([as_number(match, f"{name!r} in {source}") for match in used]))


def _reduced(reduction: str, y: Floats, x: Floats | None = None) -> float:
    with np.errstate(all="ignore"):
        return float(REDUCTIONS[reduction](y, x))


def _forming_objective(strains: Floats, spec: ResponseSpec) -> float:
    try:
        return forming_objective(*strains, cracking=spec.cracking, wrinkling=spec.wrinkling)
    except InputError as error:
        raise ReadError(f"the strains in {spec.file} cannot be used: {error}") from None
