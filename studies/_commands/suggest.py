"""``crumple suggest``: the next runs, for people who submit jobs by hand."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from studies._commands._options import KeepMarkers, OutputTable, Sheet, Where, check_outputs
from studies._commands._study_options import StudyPath


def command(
    study_file: StudyPath,
    table: Annotated[
        Path | None,
        typer.Argument(
            metavar="[TABLE]",
            help="The runs so far, with empty responses where still running. Default: the study's stored runs.",
        ),
    ] = None,
    n: Annotated[int, typer.Option("-n", metavar="N", help="How many runs to propose.")] = 1,
    output: OutputTable = None,
    sheet: Sheet = None,
    where: Where = None,
    keep_markers: KeepMarkers = False,
) -> None:
    """Propose the next runs from a table of those made so far. Nothing is simulated."""
    from studies._commands._suggest import next_runs
    from studies._results._run import judged
    from studies._results._runs import read_runs
    from studies._results._table_runs import table_records
    from studies._results._text import counted
    from studies._store import FILE
    from studies._study import load_study
    from studies._tables import read_table, write_table

    study = load_study(study_file)
    check_outputs([output], [study_file, table, study.output / FILE])
    if table:
        records = table_records(study, read_table(table, sheet=sheet, where=where), keep_markers=keep_markers)
        runs = [judged(study, record) for record in records]
    else:
        runs = read_runs(study)
    with _chatter_to_stderr():
        columns, method = next_runs(study, runs, n)
    write_table(columns, output)
    counts = {status: sum(run.status == status for run in runs) for status in ("ok", "failed", "incomplete", "pending")}
    known = ", ".join(f"{count:,} {status}" for status, count in counts.items() if count)
    proposed = counted(len(columns[study.space.names[0]]), "run")
    print(f"{method} proposes {proposed}{f' after {known}' if known else ''}.", file=sys.stderr)


@contextmanager
def _chatter_to_stderr() -> Iterator[None]:
    """Keep what compiled libraries print out of the table: HiGHS 1.12 at times prints a line, whatever it is told."""
    sys.stdout.flush()
    table = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        os.dup2(table, 1)
        os.close(table)
