"""`make train` in a fresh checkout."""

import csv
import hashlib
import io
import os
import subprocess
import sys
import tomllib
import zipfile
from collections import defaultdict
from pathlib import Path
from urllib.parse import unquote

import pytest

from snoreml.data.builders.public import PUBLIC_CORPORA
from snoreml.data.fetch.corpora import ESC50_INDEX, INDEX_COLUMNS, recipes, survey
from snoreml.data.fetch.repositories import RAW_ADDRESS

ROOT = Path(__file__).parents[2]
# Enough of each repository for its archive to be taken.
FILES_A_REPOSITORY = 21


@pytest.fixture(autouse=True)
def _checkout(_own_working_directory):
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        Path(name).symlink_to(ROOT / name)


def make(*arguments):
    # These tests may themselves run under make, which passes its variables down.
    environment = {key: value for key, value in os.environ.items() if not key.startswith("MAKE")}
    environment.pop("VENV", None)
    done = subprocess.run(["make", *arguments], capture_output=True, text=True, env=environment)
    return done.returncode, done.stdout + done.stderr


def script(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path.absolute()


def python_of_version(path, minor):
    """This Python, claiming another version. It notes what `-m` would have run."""
    return script(
        path,
        f"""case $1 in
        --version) echo Python 3.{minor}.0;;
        -c) exec "{sys.executable}" -c "import sys; sys.version_info = (3, {minor}); $2";;
        -m) echo "$@" >> ran;;
        esac""",
    )


def test_an_unsupported_python_is_refused_before_it_leaves_anything():
    project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
    assert project["requires-python"] == ">=3.11,<3.14"
    for minor in (10, 14):
        status, printed = make("train", f"PYTHON={python_of_version(Path('other'), minor)}")
        assert status and f"is Python 3.{minor}.0" in printed and "make train PYTHON=" in printed
    assert "is not found" in make("train", "PYTHON=./absent")[1]
    assert not Path(".venv").exists() and not Path("ran").exists()


@pytest.mark.parametrize(("minor", "first_step"), [(10, "-m venv --clear .venv"), (13, "-m pip")])
def test_only_an_environment_of_an_unsupported_python_is_made_anew(minor, first_step):
    python_of_version(Path(".venv/bin/python"), minor)
    Path(".venv/pyvenv.cfg").touch()
    assert make("install", f"PYTHON={python_of_version(Path('good'), 12)}")[0] == 0
    assert Path("ran").read_text().startswith(first_step)


def zipped(files, commit):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.comment = commit.encode()
        for name, file in files.items():
            archive.writestr(f"repository-{commit}/{name}", file)
    return content.getvalue()


def serve_esc50(server, corpora):
    header, *rows = (corpora / "esc50" / ESC50_INDEX).read_text().splitlines()
    rows = [row for row in rows if ",snoring," in row][::4] + rows[::200]
    files = {ESC50_INDEX: "\n".join([header, *dict.fromkeys(rows)])}
    on_disk = {file.stem: file for _, file in survey("esc50").present}
    for name in (row.partition(",")[0] for row in rows):
        files[f"audio/{name}"] = on_disk[Path(name).stem].read_bytes()
    url = recipes()["esc50"]["archive"]
    server.url(url.removeprefix("https://"), zipped(files, Path(url).stem))


def serve_corpus(server, name, archives):
    """Part of a corpus at its own addresses, rehashed since local copies may be re-encoded."""
    by_commit, index = defaultdict(list), []
    for row, file in survey(name).present:
        by_commit[RAW_ADDRESS.fullmatch(row["url"]).group(1, 2)].append((row, file))
    for (repository, commit), present in by_commit.items():
        files = archives[repository, commit]  # two corpora may share one
        for row, file in sorted(present, key=lambda p: p[0]["sha256"])[:FILES_A_REPOSITORY]:
            files[unquote(RAW_ADDRESS.fullmatch(row["url"])[3])] = content = file.read_bytes()
            server.url(row["url"].removeprefix("https://"), content)
            index.append(row | {"sha256": hashlib.sha256(content).hexdigest()})
        server.url(f"github.com/{repository}/archive/{commit}.zip", zipped(files, commit))
    Path("datasets", name).mkdir(parents=True)
    with Path("datasets", name, "index.csv").open("w", newline="") as table:
        writer = csv.DictWriter(table, INDEX_COLUMNS)
        writer.writeheader()
        writer.writerows(index)


def test_make_train_reaches_the_real_corpora_past_a_limit_and_a_dead_file(
    server, corpora, monkeypatch
):
    serve_esc50(server, corpora)
    archives = defaultdict(dict)
    for name in sorted(set(PUBLIC_CORPORA) - {"esc50"}):
        serve_corpus(server, name, archives)
    dead = next(path for path in server.files if "/coswara/" in path)
    del server.files[dead]
    server.faults = [429, 429, *[None] * 8, 429]
    monkeypatch.delenv("SNOREML_DATA")
    monkeypatch.setenv("SNOREML_MIRROR", server.url(""))
    script(Path(".venv/bin/python"), f'exec "{sys.executable}" "$@"')
    Path(".venv/.installed").touch()

    status, printed = make("train", "model=ler")
    assert status == 0, printed
    assert "limits the rate" in printed and "gone from their hosts: breathing (1 of" in printed
    assert "public" in printed and "GENERATED" not in printed and "Logged run" in printed
    assert Path("datasets/breathing/gone.txt").read_text() == f"https:/{dead}\n"
    asked = {path for path, _ in server.asked}
    assert sum(path.endswith(".zip") for path in asked) == 6 and len(asked) < 40
