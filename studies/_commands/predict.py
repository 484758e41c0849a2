"""``crumple predict``: a saved model's means and standard deviations at a table's rows."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from studies._commands._options import OutputTable, Sheet, Where, check_outputs


def command(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A file from `crumple fit -o` or surrogates.save.")],
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="The designs, with a column for each input.")],
    output: OutputTable = None,
    inputs: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="The column for each of the model's inputs, in order, if their names differ."),
    ] = None,
    where: Where = None,
    sheet: Sheet = None,
) -> None:
    """Predict responses with their standard deviations, and flag extrapolation."""
    from studies._fitting import predictions
    from studies._tables import read_table, write_table
    from surrogates import load

    check_outputs([output], [model, table])
    fitted, designs = load(model), read_table(table, sheet=sheet, where=where)
    write_table(predictions(fitted, designs, inputs or ()), output)
    if output:
        print(f"Wrote {len(designs)} prediction{'s' * (len(designs) != 1)} to {output}", file=sys.stderr)
