"""The arguments that the commands on a study share."""

from pathlib import Path
from typing import Annotated

import typer

StudyPath = Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.", show_default=False)]
KeepRuns = Annotated[
    bool, typer.Option("--keep-runs", help="Go on with the stored runs although the deck or the command has changed.")
]
Fresh = Annotated[bool, typer.Option("--fresh", help="Move the stored runs aside and start again.")]
