"""What the commands that read a table share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from crumple import InputError

Sheet = Annotated[
    str | None,
    typer.Option(
        "--sheet", metavar="NAME", help="The sheet of a workbook, by name or number. Default: the first with a table."
    ),
]
Where = Annotated[
    str | None,
    typer.Option("--where", metavar="EXPR", help="Use only the rows where this holds, as in \"status == 'ok'\"."),
]


def check_outputs(outputs: Sequence[Path | None], inputs: Sequence[Path]) -> None:
    """Refuse, before any work, to write over a folder or a file that the command reads or writes."""
    taken = [path.resolve() for path in inputs if path.is_file()]
    for path in filter(None, outputs):
        if path.is_dir():
            raise InputError(f"Cannot write {path}: it is a folder. Give the name of a file.")
        if path.resolve() in taken:
            raise InputError(f"Writing {path} would overwrite a file that this command uses. Choose another name.")
        taken.append(path.resolve())
