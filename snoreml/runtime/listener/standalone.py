"""Put the listener into a bundle: the very modules that `snoreml listen` runs."""

import ast
import shutil
from collections.abc import Iterable, Iterator
from importlib.util import resolve_name
from pathlib import Path

from snoreml import __version__
from snoreml.common.paths import PACKAGE

_LISTENER = Path(__file__).parent
_SOURCE_ROOT = PACKAGE.parent
_ENTRY_MODULE = f"{__package__}.arguments"


def _imported_names(file: Path) -> Iterator[str]:
    package = ".".join(file.parent.relative_to(_SOURCE_ROOT).parts)
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def _needed_files(modules: Iterable[str]) -> set[Path]:
    needed: set[Path] = set()
    waiting = list(modules)
    while waiting:
        name = waiting.pop()
        if not name.startswith("snoreml."):
            continue
        waiting.append(name.rpartition(".")[0])
        place = _SOURCE_ROOT.joinpath(*name.split("."))
        for file in (place.with_suffix(".py"), place / "__init__.py"):
            if file.is_file() and file not in needed:
                needed.add(file)
                waiting += _imported_names(file)
    return needed


def add_listener(folder: Path, modules: Iterable[str] = ()) -> None:
    """Add `listen.py`, `requirements.txt`, `snoreml-listener.service` and `listener/`.

    Args:
        folder: The bundle's.
        modules: Any more of snoreml's that this bundle's model needs, by their full names.
    """
    # One level down, so that the copy never shadows an installed snoreml.
    root = folder / "listener"
    assets = filter(Path.is_file, (_LISTENER / "assets").rglob("*"))
    for file in (*_needed_files([_ENTRY_MODULE, *modules]), *assets):
        copy = root / file.relative_to(_SOURCE_ROOT)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)
    (root / "snoreml" / "__init__.py").write_text(f'__version__ = "{__version__}"\n')
    for template in (_LISTENER / "bundled").glob("*.in"):
        shutil.copyfile(template, folder / template.stem)
