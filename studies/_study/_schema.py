"""The keys of a study file. What their values mean is checked by `Space`, `Problem` and the methods."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from studies._responses import ResponseSpec

VERSION = 1
MOST_RUNS = 1_000_000
MOST_WORKERS = 1_000

_DURATION = re.compile(r"\s*(\d+(?:\.\d+)?)\s*(s|min|h|d)\s*")
_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86400}


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _as_seconds(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if match := _DURATION.fullmatch(value):
        return float(match[1]) * _SECONDS[match[2]]
    raise ValueError('should be a number of seconds, or text such as "90 min", "6 h" or "2 d"')


def _as_command(value: Any) -> Any:
    if isinstance(value, list):  # as in ["solver", "-np", 4]
        value = [str(word) if type(word) in (int, float) else word for word in value]
    words = _as_list(value)
    if not isinstance(words, list) or not words or not all(isinstance(word, str) for word in words):
        raise ValueError('should be a program and its arguments, as in ["ccx", "tube"]')
    if not words[0].strip() or any("\0" in word for word in words):
        raise ValueError("should start with a program's name and hold no NUL character")
    if isinstance(value, list):
        _check_escapes(words[0])
    return value


def _check_escapes(text: str) -> str:
    if re.search(r"[\0-\x1f]", text):  # as "decks\tube.inp" does
        raise ValueError("holds a control character. A backslash is special between double quotes: use single quotes")
    return text


def _check_pattern(pattern: str) -> str:
    _check_escapes(pattern)
    try:
        re.compile(pattern)
    except (re.error, RecursionError, OverflowError) as error:
        raise ValueError(f"should be a regular expression ({error}); put a backslash before a literal sign") from None
    return pattern


Texts = Annotated[list[str], BeforeValidator(_as_list)]
Paths = Annotated[list[Annotated[str, AfterValidator(_check_escapes)]], BeforeValidator(_as_list)]
Seconds = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(_as_seconds)]
Command = Annotated[str | list[str], BeforeValidator(_as_command)]
Pattern = Annotated[str, AfterValidator(_check_pattern)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class Stage(_Table):
    """One command of a run."""

    command: Command
    shell: bool = False
    timeout: Seconds | None = None
    success: Pattern | None = None
    success_file: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_command(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"command": value}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.shell and not isinstance(self.command, str):
            raise ValueError('has shell = true, so its command must be one text, as in "solver > out.txt"')
        if self.success_file and not self.success:
            raise ValueError("has success_file but no success pattern to look for in it")
        return self


class SolverTable(_Table):
    """``[solver]``: how one design is simulated."""

    function: str | None = None
    command: Command | None = None
    stages: Annotated[list[Stage], Field(min_length=1)] | None = None
    shell: bool = False
    success: Pattern | None = None
    success_file: str | None = None
    templates: Paths = []
    environment: dict[str, str | int | float] = {}
    timeout: Seconds | None = None
    retries: Annotated[int, Field(ge=0, le=10)] | None = None
    clean: Paths = []

    @property
    def all_stages(self) -> list[Stage]:
        """The commands of a run, in order; none for a function."""
        if self.command is None:
            return self.stages or []
        return [Stage(command=self.command, shell=self.shell, success=self.success, success_file=self.success_file)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        kinds = [key for key in ("command", "stages", "function") if getattr(self, key) is not None]
        if len(kinds) != 1:
            raise ValueError(
                f"needs exactly one of command, stages and function; it has {' and '.join(kinds) or 'none'}"
            )
        for key in ("shell", "success", "success_file"):
            if self.stages and getattr(self, key):
                raise ValueError(f"has stages, so {key} belongs in the stage that it is meant for")
        for key in ("shell", "success", "success_file", "templates", "clean"):
            if self.function and getattr(self, key):
                raise ValueError(f"has a function, and {key} is for commands. Remove {key}, or give a command")
        _ = self.all_stages  # a single command is held to a stage's rules
        return self


class MethodTable(BaseModel):
    """``[run.method]``: a method's name, with its settings as the other keys."""

    model_config = ConfigDict(extra="allow", strict=True, frozen=True)

    name: str

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"name": value}


class RunTable(_Table):
    """``[run]``: how many runs, how many at once, and what chooses them."""

    budget: Annotated[int, Field(ge=1, le=MOST_RUNS)] | None = None
    workers: Annotated[int, Field(ge=1, le=MOST_WORKERS)] | None = None
    seed: Annotated[int, Field(ge=0)] = 0
    method: MethodTable | None = None
    max_failures: Annotated[int, Field(ge=1)] | None = None


class ClusterTable(_Table):
    """``[cluster]``: the queue job that each worker gets."""

    system: Annotated[
        Literal["slurm", "pbs", "lsf"], BeforeValidator(lambda value: value.lower() if type(value) is str else value)
    ]
    cores: Annotated[int, Field(ge=1)] = 1
    memory: str
    walltime: str
    queue: str | None = None
    account: str | None = None
    prologue: Texts = []
    directives: Texts = []
    interface: str | None = None


class StudyFile(_Table):
    """The whole file."""

    version: int = VERSION
    minimize: Texts = []
    maximize: Texts = []
    constraints: Texts = []
    tolerance: float = 1e-4
    beta: Any = None
    variables: dict[str, Any]
    scatter: dict[str, Any] = {}
    solver: SolverTable | None = None
    responses: dict[str, ResponseSpec] = {}
    run: RunTable = RunTable()
    cluster: ClusterTable | None = None
