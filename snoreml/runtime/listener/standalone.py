"""Put the listener into a bundle: the very modules that `snoreml listen` runs."""

import ast
import shutil
from pathlib import Path

_LISTENER = Path(__file__).parent
_SOURCE_ROOT = _LISTENER.parents[2]
_ENTRY_MODULE = "snoreml.runtime.listener.arguments"


def _imported_modules(file: Path) -> list[str]:
    names: list[str] = []
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    return [name for name in names if name.startswith("snoreml.runtime.")]


def _needed_files() -> set[Path]:
    needed = {
        folder / "__init__.py" for folder in (_LISTENER, _LISTENER.parent, _LISTENER.parents[1])
    }
    waiting = [_ENTRY_MODULE]
    while waiting:
        file = _SOURCE_ROOT.joinpath(*waiting.pop().split(".")).with_suffix(".py")
        if file.is_file() and file not in needed:
            needed.add(file)
            waiting += _imported_modules(file)
    return needed | set((_LISTENER / "assets").iterdir())


def add_listener(folder: Path) -> None:
    """Add `listen.py`, `requirements.txt`, `snoreml-listener.service` and `listener/`."""
    # One level down, so that the copy never shadows an installed snoreml.
    for file in _needed_files():
        copy = folder / "listener" / file.relative_to(_SOURCE_ROOT)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)
    for template in (_LISTENER / "bundled").glob("*.in"):
        shutil.copyfile(template, folder / template.stem)
