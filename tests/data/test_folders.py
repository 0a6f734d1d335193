import json
import shutil
from pathlib import Path

import pytest

from snoreml.common.errors import DataWarning, UserError
from snoreml.data.builders.folders import build_folder
from snoreml.runtime.audio.io import write_wav
from tests.audio_files import RATE, hiss

PEOPLE = ("anna", "ben", "cy")


def make(*names, root="in"):
    for seed, name in enumerate(names):
        write_wav(Path(root, name), hiss(seed, 0.3), RATE)
    return root


def rows(manifest):
    return {(clip.label, clip.group) for clip in manifest.clips}


@pytest.mark.parametrize(
    ("snore", "other"),
    [
        ("1/{}", "0/{}"),
        ("Snoring/{}", "no_snoring/{}"),
        ("{}/snore", "{}/background"),
        ("snoring/1/{}/night 1", "snoring/0/{}"),
    ],
)
def test_layouts(snore, other):
    names = [f"{folder.format(person)}/a.wav" for folder in (snore, other) for person in PEOPLE]
    manifest = build_folder(make(*names))
    assert rows(manifest) == {(label, p) for label in ("snore", "other") for p in PEOPLE}
    assert len({(clip.group, clip.split) for clip in manifest.clips}) == 3
    assert {clip.split for clip in manifest.clips} == {"train", "val", "test"}


@pytest.mark.parametrize("layout", ["{person}/{label}/a.wav", "{label}/{person}/a.wav"])
def test_people_numbered_like_classes(layout):
    expected = {(label, person) for label in ("snore", "other") for person in "01"}
    names = [layout.format(label=label, person=person) for label, person in expected]
    assert rows(build_folder(make(*names))) == expected


def test_files_without_people_are_their_own_groups_with_their_copies():
    make("snore/a.wav", "snore/b.wav", "other/a.wav", "loose.wav")
    shutil.copy("in/snore/a.wav", "in/snore/c.wav")
    with pytest.warns(DataWarning) as caught:
        manifest = build_folder("in")
    assert len(manifest.clips) == 4 and len(rows(manifest)) == 3
    assert "loose.wav" in str(caught[0].message) and "split by file" in str(caught[1].message)


def test_split_folders_are_kept():
    names = [f"{s}/{c}/{n}.wav" for s in ("Train", "test") for c in "01" for n in range(3)]
    clips = build_folder(make(*names)).clips
    assert all((clip.split == "test") == clip.origin.startswith("in/test") for clip in clips)
    assert sum(clip.split == "val" for clip in clips) == 2


def test_an_unknown_folder_is_never_taken_for_other(snoreml):
    make("snore/anna/a.wav", "other/a.wav", "wheeze/a.wav")
    arguments = "data", "data=folder", "data.path=in"
    assert "'wheeze'" in snoreml(*arguments, status=2)
    assert "3 clips" in snoreml(*arguments, "+data.labels={wheeze:other}")
    assert len(build_folder("in", {"wheeze": "ignore"}).clips) == 2
    with pytest.raises(UserError, match="no class folders"):
        build_folder("in/other")


def test_every_bad_file_is_named():
    make("snore/anna/a.wav", "other/a.wav")
    Path("in/other/empty.wav").touch()
    Path("in/other/text.mp3").write_text("not sound")
    with pytest.raises(UserError, match=r"(?s)2 files.*empty\.wav.*text\.mp3"):
        build_folder("in")
    with pytest.warns(DataWarning, match=r"text\.mp3"):
        assert len(build_folder("in", skip_unreadable=True).clips) == 2


def test_an_odd_path_on_the_command_line_and_in_a_combination(snoreml):
    root = make("snore/anna/a.wav", "other/a.wav", root="né, [a=b] $1$ 日本")
    parts = "data@data.first=demo", "data.first.sleepers=3", f"data.second.path={root}"
    printed = snoreml("data", "data=combined", *parts, "data.weights.second=4", "output=out")
    assert f"demo+folder({root}): 20 clips" in printed and "GENERATED" in printed
    clips = json.loads(Path("out/dataset.json").read_text())["clips"]
    assert {(clip["source"], clip["weight"]) for clip in clips} == {("demo", 1), (root, 4)}
