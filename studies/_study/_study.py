"""A study file that has been read and checked."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from crumple import CrumpleWarning, InputError, Problem, Space, Target
from crumple._targets import MISMATCH
from crumple._typing import Floats
from studies._responses import Responses, as_readings, load_function
from studies._study._cases import Case, locate
from studies._study._schema import StudyFile


@dataclass(frozen=True)
class Study:
    r"""A study file that has been read and checked. `load_study` makes one.

    Attributes
    ----------
    path : Path
        The file. The paths in it are relative to its folder.
    settings : object
        The file's keys as attributes, such as ``settings.run.budget``.
    space : Space
        The variables, with the constraints that name no response.
    needed : tuple of str
        The responses that the objectives and limits name.
    cases : dict
        The load cases by name, each with its `settings` and `variables`. ``[solver]`` is one case whose
        name is empty.
    baseline : dict or None
        Today's design, with a value for every variable.
    targets : dict of str to Target
        The test curves that responses should match.

    Examples
    --------
    >>> import pathlib, tempfile, studies
    >>> file = pathlib.Path(tempfile.mkdtemp(), "tube.toml")
    >>> _ = file.write_text("minimize = 'mass'\nvariables.t = [0.8, 2.5]\nbaseline.t = 1.2")
    >>> study = studies.load_study(file)
    >>> study.space.names, study.needed, study.baseline, study.output.name
    (('t',), ('mass',), {'t': 1.2}, 'tube.out')
    """

    path: Path
    settings: StudyFile = field(repr=False)
    space: Space = field(repr=False)
    needed: tuple[str, ...] = field(repr=False)
    cases: dict[str, Case] = field(default_factory=dict, repr=False)
    baseline: dict[str, Any] | None = field(default=None, repr=False)
    targets: dict[str, Target] = field(default_factory=dict, repr=False)
    constants: frozenset[str] = field(default=frozenset(), repr=False)  # those that expressions use, such as pi

    @cached_property
    def output(self) -> Path:
        """The folder of the store, the runs and the report: ``tube.out`` for ``tube.toml``."""
        return self.path.with_name(self.path.stem + ".out")

    @property
    def has_objective(self) -> bool:
        """Whether the file says what to minimize, maximize or match."""
        return bool(self.settings.minimize or self.settings.maximize or self.targets)

    @property
    def function(self) -> str | None:
        """The ``[solver]`` as ``file.py:name``, if it is a Python function."""
        return self.settings.solver.function if self.settings.solver else None

    @cached_property
    def responses(self) -> Responses:
        """The reader of a run folder of the ``[solver]``."""
        return self.cases[""].responses if "" in self.cases else Responses(self.settings.responses, self.path.parent)

    @property
    def declared(self) -> tuple[str, ...]:
        """The numbers that the ``responses`` tables describe, by the study's names for them."""
        of_cases = (case.qualified(name) for case in self.cases.values() for name in case.responses.names)
        return tuple(of_cases) if self.settings.cases else self.responses.names

    @property
    def target_curves(self) -> list[str]:
        """The curves that ``[targets]`` needs, by the names that their cases give them."""
        return [place[1] if (place := self.locate(name)) else name for name in self.targets]

    @cached_property
    def plain_names(self) -> dict[str, str | None]:
        """The responses that the file names without their case, each with that case if it is known before a run."""
        if "" in self.cases:
            return {}
        places = {name: self.locate(name) for name in (*self.needed, *self.targets)}
        return {name: place and place[0].name for name, place in places.items() if not place or place[1] == name}

    @cached_property
    def second_spellings(self) -> frozenset[str]:
        """The `plain_names` with a case before them, under which a run's responses give the same values again."""
        return frozenset(case.qualified(name) for name in self.plain_names for case in self.cases.values())

    @property
    def coarse_cost(self) -> float | None:
        """What a design costs on the coarse models, as a share of a fine run: the most that any case states."""
        return max((case.coarse.cost for case in self.cases.values() if case.coarse), default=None)

    def is_baseline(self, x: Floats) -> bool:
        """Return whether a point is the baseline, but for the digits that a deck's field drops."""
        return self.baseline is not None and bool(self._baseline_alone.is_baseline(x)[0])

    @cached_property
    def _baseline_alone(self) -> Problem:
        """A study that only samples has a baseline but no problem."""
        with warnings.catch_warnings(action="ignore", category=CrumpleWarning):
            return Problem(Space(self.space.variables), self._simulate, baseline=self.baseline)

    def locate(self, response: str) -> tuple[Case, str] | None:
        """Return the case that gives a response and its own name for it, or None if only a run can tell."""
        return locate(self.cases, response)

    @cached_property
    def problem(self) -> Problem:
        """The problem. Its `simulate` calls the study's functions, if it has any, and stores nothing."""
        settings = self.settings
        return Problem(
            Space(self.space.variables, tolerance=settings.tolerance),
            self._simulate,
            responses=(self.needed if self.has_objective else self.declared) or None,
            minimize=settings.minimize or None,
            maximize=settings.maximize or None,
            constraints=settings.constraints,
            scatter=settings.scatter or None,
            beta=settings.beta,
            baseline=self.baseline,
            depends_on=self._depends_on(),
            targets=self.targets,
            coarse=partial(self._simulate, coarse=True) if self.coarse_cost else None,
            coarse_cost=self.coarse_cost,
        )

    def scores(self, curves: Mapping[str, Floats]) -> dict[str, float]:
        """Return the mismatch and the residuals of one run's curves; NaN where a curve is lacking."""
        key = tuple(curves[name].tobytes() if name in curves else b"" for name in self.targets)
        if key not in self._scores:  # matching two long paths is slow, and a run is judged many times
            names = self.problem.responses
            columns = (MISMATCH, *(names[j] for j in self.problem.residuals))
            self._scores[key] = dict(zip(columns, self.problem.targets.scored(curves).tolist(), strict=True))
        return self._scores[key]

    @cached_property
    def _scores(self) -> dict[tuple[bytes, ...], dict[str, float]]:
        return {}

    def _depends_on(self) -> dict[str, list[str]]:
        """Return the variables behind each response of a case that is given only some."""
        found = {}
        for name in (*self.needed, *self.targets):
            if (place := self.locate(name)) and len(place[0].variables) < self.space.dim:
                roots = self.space._dependencies.roots(place[0].variables)
                found[name] = [variable for variable in self.space.names if variable in roots]
        return found

    def _simulate(self, x: Floats, coarse: bool = False) -> Any:
        cases = [(coarse and case.coarse) or case for case in self.cases.values()]
        if not cases or not all(case.function for case in cases):
            raise InputError(f"{self.path.name} has no [solver] function to call. Simulate with 'crumple run'.")
        design = self.space.decode(x)
        outputs: dict[str, Any] = {}
        for case in cases:
            output = load_function(self.path.parent, str(case.function))(**case.given(design))
            if not case.name and (hasattr(output, "keys") or len(self.needed) < 2):
                return output
            named = output if hasattr(output, "keys") else as_readings(output, case.needed).values
            outputs |= {case.qualified(name): value for name, value in named.items()}
            outputs |= {
                n: named[n] for n, owner in self.plain_names.items() if owner in (None, case.name) and n in named
            }
        return outputs
