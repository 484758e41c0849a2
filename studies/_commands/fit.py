"""``crumple fit``: metamodels of a table's responses, and their validated error."""

import json
import sys
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from studies._commands._options import Sheet, Where, check_outputs

if TYPE_CHECKING:
    from studies._fitting import Dataset, Fit

_SOBOL_SAMPLE = 8192


def command(
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="Finished runs: CSV, text columns or a workbook.")],
    inputs: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="The inputs; text makes a category. Default: the other numeric columns."),
    ] = None,
    outputs: Annotated[
        list[str] | None, typer.Option(metavar="Y,Z", help="The responses. Default: the other numeric columns.")
    ] = None,
    categories: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="Inputs whose numbers are labels with no order.")
    ] = None,
    where: Where = None,
    sheet: Sheet = None,
    model: Annotated[
        str,
        typer.Option(metavar="NAME", help="kriging, hdmr, linear, interaction, quadratic, or all to keep the best."),
    ] = "kriging",
    folds: Annotated[
        int | None, typer.Option(min=2, metavar="N", help="Default: 10, or 5 above 200 distinct designs.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Deals the runs out to the folds.")] = 0,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="MODEL", help="Save the models for `crumple predict`.")
    ] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Write an HTML page of the results.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")] = False,
) -> None:
    """Fit metamodels to a table of runs, and say how far to trust them."""
    from studies._tables import read_table

    check_outputs([output, report], [table])
    runs = read_table(table, sheet=sheet)

    from rich.console import Console
    from rich.text import Text

    from studies import _fitting
    from surrogates import sobol_indices

    data = _fitting.dataset_of(runs, inputs or (), outputs or (), categories or (), where)
    _announce(data, to_stderr=as_json)
    fits, sensitivities = {}, {}
    for name, y in data.responses.items():
        with Console(stderr=True, quiet=not sys.stderr.isatty()).status(Text(f"Fitting {name}")):
            fits[name] = _fitting.validated_fit(data.space, data.X, y, model, folds, seed)
            sensitivities[name] = sobol_indices(fits[name].model, data.space, _SOBOL_SAMPLE, rng=seed)
    try:  # the files come first, so that a pipe that closes early, as `head` does, cannot lose them
        _write_files(data, fits, output, report, table.name)
    finally:
        if as_json:
            print(json.dumps(_fitting.as_json(data, fits, sensitivities), indent=2))
        else:
            print(*_fitting.as_lines(data, fits, sensitivities), sep="\n")


def _write_files(data: "Dataset", fits: dict[str, "Fit"], output: Path | None, report: Path | None, title: str) -> None:
    from surrogates import save
    from surrogates._bundle import Bundle

    models = {name: fit.model for name, fit in fits.items()}
    if output:
        save(Bundle(data.space, data.X, models), output)
        print(f"Saved the models to {output}", file=sys.stderr)
    if report:
        from studies._report import write_table_report

        validations = {name: fit.validation for name, fit in fits.items()}
        write_table_report(report, title, data.space, data.X, data.responses, models, validations, data.rows)
        print(f"Wrote the report to {report}", file=sys.stderr)


def _announce(data: "Dataset", to_stderr: bool) -> None:
    """Say which columns are used, before the fits take their time."""
    from crumple import Category

    variables = data.space.variables.items()
    inputs = [name + (f" ({v.count} categories)" if isinstance(v, Category) else "") for name, v in variables]
    reasons = defaultdict(list)
    for name, reason in data.unused.items():
        reasons[reason].append(name)
    lines = [f"Inputs: {', '.join(inputs)}"]
    if reasons:
        lines.append("Not used: " + "; ".join(f"{', '.join(names)} ({reason})" for reason, names in reasons.items()))
    print(*lines, sep="\n", file=sys.stderr if to_stderr else sys.stdout, flush=True)
