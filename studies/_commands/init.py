"""``crumple init``: write a commented study to start from."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from crumple import InputError
from crumple._messages import shown, suggestion

_EXAMPLES = Path(__file__).parents[1] / "_examples"
_PLAIN = "starter"
_STUDY = "study.toml"


def command(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[EXAMPLE] FOLDER", help="The example, and the folder to write it to.")
    ] = None,
    list_examples: Annotated[bool, typer.Option("--list", help="List the examples.")] = False,
) -> None:
    """Write a commented study to start from: a plain one, or an example."""
    examples = {path.parent.name: path for path in sorted(_EXAMPLES.glob(f"*/{_STUDY}"))}
    if list_examples:
        for name, path in examples.items():
            print(f"{name:<12} {path.read_text(encoding='utf-8').splitlines()[0].lstrip('# ')}")
        return
    if not names or len(names) > 2:
        raise InputError("Give a folder, or an example and a folder, as in 'crumple init side-impact demo'.")
    if len(names) == 1 and names[0] in examples:
        names = names * 2  # the example, in a folder of its own name
    example, folder = _PLAIN if len(names) == 1 else names[0], Path(names[-1])
    if example not in examples:
        raise InputError(f"Unknown example {shown(example)}. {suggestion(example, examples)}")
    _copy(examples[example].parent, folder)
    study = shlex.quote((folder / _STUDY).as_posix())
    print(f"Wrote the {example} study to {folder}. Next:\n  crumple check {study}\n  crumple run {study}")


def _copy(source: Path, folder: Path) -> None:
    files = [
        path for path in source.rglob("*") if path.is_file() and "__pycache__" not in path.relative_to(source).parts
    ]
    targets = {folder / path.relative_to(source): path for path in files}
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give the name of a folder.")
    if taken := sorted(target for target in targets if target.exists()):
        raise InputError(f"{taken[0]} exists already, so nothing was written. Choose another folder.")
    for target, path in targets.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(path.read_bytes())
