"""What the store holds."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple


class Attempt(NamedTuple):
    """One start of the solver. It has a folder that no other attempt ever uses."""

    folder: str  # its name under runs/
    ending: str | None = None  # None until it is known, then a value of `Ending`
    reason: str = ""
    started: float | None = None  # seconds since 1970
    seconds: float | None = None


@dataclass(slots=True)
class Record:
    """One design and what became of it, whatever the study now asks of its responses."""

    id: int
    variables: dict[str, Any]
    origin: str
    state: Literal["pending", "finished", "failed"] = "pending"  # of the solver
    reason: str = ""  # why the solver failed
    responses: dict[str, float] = field(default_factory=dict)  # finite numbers only
    unread: dict[str, str] = field(default_factory=dict)  # why a response that was looked for has no value
    attempts: list[Attempt] = field(default_factory=list)


class Contents(NamedTuple):
    """A consistent view of a store."""

    records: list[Record]
    facts: dict[str, Any]  # about the study that made the runs
