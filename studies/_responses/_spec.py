"""One entry of a study file's ``[responses]`` table."""

import re
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, field_validator, model_validator

from crumple._messages import listed, shown, suggestion
from studies._responses._reductions import REDUCTIONS
from studies._supervision._folder import RESULTS
from studies.measures import DP600_CRACKING, DP600_WRINKLING

Kind: TypeAlias = Literal["key", "regex", "column", "curve", "strains", "dakota", "function"]
Column: TypeAlias = str | int  # a name, or a position counted from 1

_Pair = Annotated[list[Column], Field(min_length=2, max_length=2)]
_Polynomial = Annotated[list[FiniteFloat], Field(min_length=1)]
# The key that picks each kind of response, and the others that go with it.
_COMPANIONS: dict[Kind, tuple[str, ...]] = {
    "function": ("key", "axes"),
    "dakota": (),
    "regex": ("file", "reduce"),
    "column": ("file", "x", "reduce"),
    "curve": ("file", "axes"),
    "strains": ("file", "cracking", "wrinkling"),
    "key": ("file", "reduce", "axes"),
}


class ResponseSpec(BaseModel):
    """Where one response is found in a run's folder. With no key but `file`, it is in JSON under its own name."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    file: str = RESULTS
    key: str | None = None
    regex: str | None = None
    column: Column | None = None
    x: Column | None = None
    reduce: str | None = None
    curve: _Pair | None = None
    axes: Annotated[list[str], Field(min_length=2, max_length=2)] | None = None  # a curve's titles in the report
    strains: _Pair | None = None
    cracking: _Polynomial = list(DP600_CRACKING)
    wrinkling: _Polynomial = list(DP600_WRINKLING)
    dakota: str | None = None
    function: str | None = None

    @property
    def kind(self) -> Kind:
        """The key that says how the response is read."""
        return next((kind for kind in _COMPANIONS if getattr(self, kind) is not None), "key")

    @property
    def source(self) -> str | None:
        """The file that is read; a function reads what it likes."""
        return None if self.function else self.dakota or self.file

    @field_validator("file", "dakota")
    @classmethod
    def _inside_the_run(cls, name: str) -> str:
        if not name or PurePath(name).is_absolute() or ".." in PurePath(name).parts:
            raise ValueError(f"{shown(name)} must be a file inside the run's folder, such as 'forces.csv'.")
        return name

    @field_validator("regex")
    @classmethod
    def _one_group(cls, pattern: str) -> str:
        try:
            groups = re.compile(pattern).groups
        except (re.error, RecursionError, OverflowError) as error:
            raise ValueError(f"{shown(pattern)} is not a regular expression: {error}.") from None
        if groups != 1:
            raise ValueError(rf"{shown(pattern)} has {groups} groups; put one around the number, as in 'mass = (\S+)'.")
        return pattern

    @field_validator("reduce")
    @classmethod
    def _known_reduction(cls, name: str) -> str:
        if name not in REDUCTIONS:
            raise ValueError(f"Unknown reduction {shown(name)}. {suggestion(name, REDUCTIONS)}")
        return name

    @field_validator("column", "x", "curve", "strains", mode="before")
    @classmethod
    def _names_or_positions(cls, value: Any) -> Any:
        for column in value if isinstance(value, list) else [value]:
            if not isinstance(column, str) and (type(column) is not int or column < 1):
                raise ValueError(f"A column is a name, or a position counted from 1, got {shown(column)}.")
        return value

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        kind, given = self.kind, self.model_fields_set
        if stray := sorted(given - {kind, *_COMPANIONS[kind]}):
            raise ValueError(f"{listed(stray)} does not go with {kind!r}. Keep one of them.")
        if kind in ("regex", "column", "curve", "strains") and "file" not in given:
            raise ValueError(f'{kind!r} needs the file to read: add file = "...".')
        if kind == "column" and self.reduce is None:
            raise ValueError(f"A column needs reduce = one of {listed(REDUCTIONS)}.")
        if self.reduce == "integral" and self.x is None:
            raise ValueError('An integral needs a column, and x = "..." for the column to integrate over.')
        if self.x is not None and self.reduce not in ("integral", "mean"):
            raise ValueError("'x' goes only with the reductions 'integral' and 'mean'. Remove it.")
        return self
