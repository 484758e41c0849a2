"""The options of every command that reads a table."""

from typing import Annotated

import typer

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
