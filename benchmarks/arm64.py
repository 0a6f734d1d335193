"""A composed night through `detect`, and through the rpi bundle on an emulated 64-bit Pi.

    python -m benchmarks.arm64 [--hours 0.25] [--run pretrained]

It needs Debian and its `qemu-user` package, but not root. Debian's ARM64 Python and the ARM64
wheels of the bundle's requirements are unpacked under .snoreml/. The exit status is 1 unless
both ways find the same snores.
"""

import argparse
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.night_parity import call, heard_by_bundle, read_spans
from snoreml.common.files import atomic_folder, sha256_of, write_text
from snoreml.common.paths import state_folder
from snoreml.data.builders.public import build_auto
from snoreml.data.synthetic.nights import compose_night
from snoreml.evaluation.tables import markdown_table
from snoreml.runtime.bundle import read_manifest

EMULATOR, PROCESSOR = "qemu-aarch64", "cortex-a72"  # the Raspberry Pi 4's
PLATFORMS = ("manylinux_2_28_aarch64", "manylinux_2_27_aarch64", "manylinux2014_aarch64")
CPUINFO = """\
processor\t: {}
Features\t: fp asimd evtstrm crc32 cpuid
CPU implementer\t: 0x41
CPU architecture: 8
CPU variant\t: 0x0
CPU part\t: 0xd08
CPU revision\t: 3

"""
VERSIONS = (
    "import platform, onnxruntime; print(f'{platform.machine()}, "
    "Python {platform.python_version()}, ONNX Runtime {onnxruntime.__version__}')"
)


def unpack_python(root: Path, apt_folder: Path) -> None:
    """With package lists of its own, so that this computer's stay as they are."""
    for name in ("lists/partial", "archives/partial"):
        (apt_folder / name).mkdir(parents=True)
    (apt_folder / "status").touch()
    settings = {
        **dict.fromkeys(("APT::Architecture", "APT::Architectures"), "arm64"),
        **dict.fromkeys(("Dir::State", "Dir::Cache"), apt_folder),
        "Dir::State::status": apt_folder / "status",
        "Debug::NoLocking": "true",
    }
    apt = ["apt-get", "-qy", *(f"--option={key}={value}" for key, value in settings.items())]
    # Other sources than Debian's may have nothing for ARM64.
    subprocess.run([*apt, "update"], capture_output=True)
    call(*apt, "install", "--download-only", "--no-install-recommends", "python3", "libstdc++6")
    for package in (apt_folder / "archives").glob("*.deb"):
        call("dpkg-deb", "--extract", package, root)


def emulated_python(requirements: Path, scratch: Path) -> Path:
    """A program that runs ARM64 Python, with these requirements alone."""
    root = state_folder("arm64") / sha256_of(requirements)[:16]
    if not root.is_dir():
        with atomic_folder(root) as draft:
            unpack_python(draft, scratch / "apt")
            version = (draft / "usr/bin/python3").resolve().name.removeprefix("python")
            call(
                *(sys.executable, "-m", "pip", "install", "--only-binary=:all:", "--no-compile"),
                *(f"--platform={platform}" for platform in PLATFORMS),
                *("--python-version", version, "--requirement", requirements),
                *("--target", draft / "usr/lib/python3/dist-packages"),
            )
    # QEMU looks here first. ONNX Runtime crashes when it reads of another kind of processor.
    write_text(root / "proc/cpuinfo", "".join(map(CPUINFO.format, range(os.cpu_count() or 1))))
    command = [EMULATOR, "-cpu", PROCESSOR, "-L", str(root), str(root / "usr/bin/python3")]
    python = scratch / "python"
    python.write_text(f'#!/bin/sh\nexec {shlex.join(command)} "$@"\n')
    python.chmod(0o755)
    return python


def versions(python: Path | str) -> str:
    return subprocess.check_output([python, "-I", "-c", VERSIONS], text=True).strip()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=0.25)
    parser.add_argument("--run", default="pretrained")
    options = parser.parse_args()
    if not (shutil.which(EMULATOR) and shutil.which("apt-get")):
        sys.exit("This needs Debian, and `sudo apt install qemu-user`.")
    manifest, snoreml = build_auto(), (sys.executable, "-m", "snoreml")
    with tempfile.TemporaryDirectory() as scratch:
        bundle, night, results = (Path(scratch, name) for name in ("bundle", "night.wav", "here"))
        call(*snoreml, "export", f"run={options.run}", f"output={bundle}")
        rate = read_manifest(bundle)["sample_rate"]
        compose_night(manifest, hours=options.hours, sample_rate=rate).write(night)
        call(*snoreml, "detect", f"run={options.run}", f"input={night}", f"output={results}")
        python = emulated_python(bundle / "requirements.txt", Path(scratch))
        detected, heard = read_spans(results), heard_by_bundle(python, bundle, night)
        same = f"{len({*detected} & {*heard}):,}"
        rows = [
            ["`detect`", versions(sys.executable), f"{len(detected):,}", same],
            ["rpi bundle, emulated", versions(python), f"{len(heard):,}", same],
        ]
    print(markdown_table(["Way", "On", "Snores", "The same both ways"], rows))
    print(f"\n{options.hours:g} h composed from the test split of {manifest.name}.")
    if detected != heard or not detected:
        sys.exit("The two ways differ, or found nothing to compare.")


if __name__ == "__main__":
    main()
