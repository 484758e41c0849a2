from types import SimpleNamespace

import pytest

from studies._cli import main


@pytest.fixture
def crumple(capsys):
    """Run the command line in this process; returns its `status`, `out` and `err`."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code or 0, out=out, err=err)

    return run
