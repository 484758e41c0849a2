"""Users' Python functions, named in a study file as ``file.py:function``."""

import hashlib
import sys
import threading
import traceback
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from crumple._errors import InputError
from crumple._messages import shown, suggestion

_LOADING = threading.RLock()


def function_file(base: Path, reference: str) -> Path:
    """Return the file that ``file.py:function`` names, relative to `base`."""
    file, _, name = reference.rpartition(":")
    if not file.endswith(".py") or not name.isidentifier():
        raise InputError(f"A function is written as 'file.py:name', got {shown(reference)}.")
    path = (base / file).absolute()
    if not path.is_file():
        nearby = sorted(other.name for other in path.parent.glob("*.py"))
        raise InputError(f"The file of the function {shown(reference)} is not in {base}. {suggestion(file, nearby)}")
    return path


def load_function(base: Path, reference: str) -> Callable[..., Any]:
    """Return the function ``file.py:function``. Its file runs once in a process, and may import its neighbours."""
    path, name = function_file(base, reference), reference.rpartition(":")[2]
    module = _module(path)
    function = getattr(module, name, None)
    if not callable(function):
        own = [key for key, value in vars(module).items() if getattr(value, "__module__", None) == module.__name__]
        raise InputError(f"{path.name} has no function {name!r}. {suggestion(name, own)}")
    return function


def described(error: BaseException, path: Path) -> str:
    """Return an exception in one line, with the last line of the user's file that it passed through."""
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
    place = f" ({path.name}, line {lines[-1]})" if lines else ""
    return f"{type(error).__name__}: {' '.join(str(error).split())[:300]}{place}"


def _module(path: Path) -> ModuleType:
    source = path.read_bytes()
    name = f"_crumple_user_{hashlib.sha256(bytes(path) + source).hexdigest()[:16]}"
    with _LOADING:
        if name not in sys.modules:
            module = sys.modules[name] = ModuleType(name)
            module.__file__ = str(path)
            if str(path.parent) not in sys.path:
                sys.path.append(str(path.parent))
            try:  # compiled here, because cached bytecode can miss an edit made within the same second
                exec(compile(source, str(path), "exec"), vars(module))
            except (Exception, SystemExit) as error:
                del sys.modules[name]
                raise InputError(f"{path.name} could not be loaded: {described(error, path)}") from None
        return sys.modules[name]
