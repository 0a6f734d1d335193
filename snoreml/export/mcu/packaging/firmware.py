"""Package a bundle's C library for CMake, ESP-IDF, Zephyr, Arduino, PlatformIO and ESPHome."""

import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path

from snoreml import __version__
from snoreml.export.templates import filled_files, write_files
from snoreml.runtime.description import Description

TEMPLATES = Path(__file__).parent
ARDUINO_LIBRARY = "SnoreML"
PUBLIC_HEADERS = ("snore.h", "snore_model.h")


def _texts(paths: Iterable[Path]) -> dict[str, str]:
    return {path.name: path.read_text("utf-8") for path in sorted(paths)}


def _in_folder(folder: str, files: Mapping[str, str]) -> dict[str, str]:
    return {f"{folder}/{name}": text for name, text in files.items()}


def _write_zip(path: Path, files: Mapping[str, str]) -> None:
    path.parent.mkdir(exist_ok=True)
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in files.items():
            # A bare ZipInfo has a fixed date, so that the same model gives the same bytes.
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, text, zipfile.ZIP_DEFLATED)


def _hidden_from_cpp(library: Mapping[str, str]) -> dict[str, str]:
    """ESPHome includes every header of a component in its C++, and the private ones are C only."""
    private = [name for name in library if name.endswith(".h") and name not in PUBLIC_HEADERS]
    return {
        **library,
        **{name: f"#ifndef __cplusplus\n{library[name]}#endif\n" for name in private},
    }


def add_packaging(folder: Path, description: Description) -> str:
    """Add CMakeLists.txt, zephyr/, arduino/ and esphome/, and return Markdown for the model card.

    Args:
        folder: A bundle that already holds the C library and examples/gadget/.
        description: Of the model in that library.
    """
    library = _texts(folder.glob("*.[ch]"))
    gadget = _texts((folder / "examples" / "gadget").glob("gadget.[ch]"))
    queue = _texts([TEMPLATES / "snore_queue.h"])
    values = {
        "VERSION": __version__,
        "SAMPLE_RATE": description.sample_rate,
        "SOURCES": "\n  ".join(name for name in library if name.endswith(".c")),
    }
    write_files(folder, filled_files(TEMPLATES / "cmake", values))

    arduino = filled_files(TEMPLATES / "arduino", values)
    arduino |= _in_folder("src", library | gadget | queue)
    _write_zip(folder / "arduino" / f"{ARDUINO_LIBRARY}.zip", _in_folder(ARDUINO_LIBRARY, arduino))

    esphome = filled_files(TEMPLATES / "esphome", values)
    esphome |= _in_folder("components/snoreml", _hidden_from_cpp(library) | queue)
    write_files(folder / "esphome", esphome)
    return "\n" + (TEMPLATES / "usage.md").read_text("utf-8")
