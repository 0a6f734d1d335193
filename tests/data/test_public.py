import hashlib
import os
import shutil
import zipfile
from collections import Counter
from pathlib import Path

import pytest
import soundfile
import yaml

from snoreml.common.errors import UserError
from snoreml.data.builders import demo
from snoreml.data.builders.khan import build_khan
from snoreml.data.builders.public import build_auto, build_public
from snoreml.data.fetch import corpora as corpora_module
from snoreml.data.fetch.corpora import INDEX_COLUMNS, RECIPES, read_index
from snoreml.data.fingerprint import fingerprint
from snoreml.runtime.audio.io import write_wav
from tests.audio_files import RATE, hiss


def wav_bytes(seed):
    write_wav(Path("made"), hiss(seed, 0.1), RATE)
    return Path("made").read_bytes()


def counts(manifest):
    return Counter((clip.split, clip.label) for clip in manifest.clips)


@pytest.fixture
def served(server, monkeypatch, tmp_path):
    """Recipes for two small corpora on the loopback server, in place of the package's."""
    rows = [",".join(INDEX_COLUMNS)]
    for seed, split in enumerate(("train", "val", "test")):
        sound = wav_bytes(seed)
        url, sha256 = server.url(f"{seed}_30.wav", sound), hashlib.sha256(sound).hexdigest()
        rows.append(f"snore/{seed}.ogg,snore,,video{seed},{split},CC0,{url},{sha256}")
    with zipfile.ZipFile("esc.zip", "w") as archive:
        index = "filename,fold,category,src_file\n"
        for seed, (fold, source) in enumerate([(1, 1), (4, 2), (4, 3), (5, 3)], 10):
            archive.writestr(f"ESC-50-abc/audio/{seed}.wav", wav_bytes(seed))
            index += f"{seed}.wav,{fold},dog,{source}\n"
        archive.writestr("ESC-50-abc/meta/esc50.csv", index)
    zipped = Path("esc.zip").read_bytes()
    esc50 = {"archive": server.url("esc.zip", zipped), "md5": hashlib.md5(zipped).hexdigest()}
    recipes = {"audioset": {"terms": "Some terms."}, "esc50": {"terms": "NC.", **esc50}}
    Path("corpora.yaml").write_text(yaml.safe_dump(recipes))
    Path("audioset.csv").write_text("\n".join(rows))
    monkeypatch.setattr(corpora_module, "RECIPES", tmp_path)
    corpora_module.recipes.cache_clear()
    yield server
    corpora_module.recipes.cache_clear()


@pytest.fixture
def small_demo(monkeypatch):
    build_demo = demo.build_demo
    monkeypatch.setattr(demo, "build_demo", lambda: build_demo(sleepers=3))


def test_missing_corpora_are_downloaded_once_with_their_terms(served, capsys):
    manifest = build_auto()
    assert manifest.name == "public" and not manifest.generated
    assert list(counts(manifest).values()) == [1] * 6  # source 3 is left in the test split only
    assert "Terms: Some terms." in capsys.readouterr().err
    assert sorted(os.listdir("datasets/esc50")) == ["audio", "meta"]
    served.asked.clear()
    assert build_public() == manifest and not served.asked


def test_a_partial_read_only_folder_is_completed_elsewhere(served, monkeypatch):
    Path("given/audioset/snore").mkdir(parents=True)
    soundfile.write("given/audioset/snore/0.ogg", hiss(), RATE)
    monkeypatch.setenv("SNOREML_DATA", "given")
    # Permissions do not bind root, who runs the tests in containers.
    monkeypatch.setattr(os, "access", lambda path, mode: "given" not in Path(path).parts)
    files = [os.path.relpath(clip.audio) for clip in build_public(["audioset"]).clips]
    assert files[:2] == ["given/audioset/snore/0.ogg", "datasets/audioset/snore/1.wav"]
    assert len(served.asked) == 2


def test_public_never_falls_back_but_auto_does(served, small_demo, capsys):
    served.files["/1_30.wav"] = b"changed"
    with pytest.raises(UserError, match=r"1_30\.wav: its sha256"):
        build_public()
    assert build_auto().generated
    assert "GENERATED" in capsys.readouterr().err


def test_auto_without_a_connection(served, small_demo, capsys):
    served.faults = [503]
    assert build_auto().name == "demo" and len(served.asked) == 1
    assert "no connection" in capsys.readouterr().err


def test_offline_without_corpora(snoreml, small_demo):
    assert "SNOREML_OFFLINE" in snoreml("data", "data=public", status=2)
    assert "Choose from: khan" in snoreml("data", "data=public", "data.corpora=[kahn]", status=2)
    assert build_auto().name == "demo"


def test_event_times_never_reach_training(served):
    without = build_public(["audioset"])
    rows = "".join(f"snore/{seed}.ogg\t0.01\t0.05\tSnoring\n" for seed in range(3))
    Path("datasets/audioset/events.tsv").write_text(f"filename\tonset\toffset\tevent_label\n{rows}")
    manifest = build_public(["audioset"])
    assert [clip.events for clip in manifest.clips] == [None, ((0.01, 0.05),), ((0.01, 0.05),)]
    assert fingerprint(manifest.split("train")) == fingerprint(without.split("train"))


def test_every_recipe_row_has_an_address_and_a_hash():
    rows = [row for path in RECIPES.glob("*.csv") for row in read_index(path, INDEX_COLUMNS)]
    assert len(rows) == 3457
    assert all(row["url"].startswith("https://") and len(row["sha256"]) == 64 for row in rows)


def test_the_public_splits(corpora):
    manifest = build_public()
    assert (counts(manifest)["test", "snore"], counts(manifest)["test", "other"]) == (41, 484)
    assert len({(c.group, c.split) for c in manifest.clips}) == len(
        {c.group for c in manifest.clips}
    )
    assert {clip.split for clip in manifest.clips if clip.source == "khan"} == {"train"}
    assert len(manifest.rooms) == 2


def test_a_corpus_without_its_index_follows_the_recipe(corpora, monkeypatch):
    expected = fingerprint(build_public(["breathing"]).clips)
    shutil.copytree(corpora / "breathing", "datasets/breathing", ignore=lambda *_: ["index.csv"])
    monkeypatch.delenv("SNOREML_DATA")
    assert fingerprint(build_public(["breathing"]).clips) == expected


def test_khans_splits(corpora):
    assert Counter(c.split for c in build_khan().clips) == {"train": 705, "val": 194, "test": 101}
    paper = build_khan("random", seed=1)
    assert Counter(c.split for c in paper.clips) == {"train": 700, "val": 200, "test": 100}
    assert paper == build_khan("random", seed=1) != build_khan("random", seed=2)
