import hashlib
import logging
import os
import shutil
import zipfile
from collections import Counter
from pathlib import Path

import pytest
import soundfile
import yaml

from snoreml.common.errors import DataWarning, UserError
from snoreml.data.builders import demo, public
from snoreml.data.builders.khan import build_khan
from snoreml.data.builders.public import build_auto, build_household, build_public
from snoreml.data.fetch import corpora as corpora_module
from snoreml.data.fetch import repositories, throttle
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
        archive.comment = b"abc"
    zipped = Path("esc.zip").read_bytes()
    esc50 = {"archive": server.url("abc.zip", zipped), "md5": hashlib.md5(zipped).hexdigest()}
    audioset = {"terms": "Some terms.", "repositories": ["ann/snores"]}
    recipes = {"audioset": audioset, "esc50": {"terms": "NC.", **esc50}}
    Path("corpora.yaml").write_text(yaml.safe_dump(recipes))
    Path("audioset.csv").write_text("\n".join(rows))
    monkeypatch.setattr(corpora_module, "RECIPES", tmp_path)
    monkeypatch.setattr(public, "PUBLIC_CORPORA", tuple(recipes))
    corpora_module.recipes.cache_clear()
    yield server
    corpora_module.recipes.cache_clear()


@pytest.fixture
def repository(served, monkeypatch):
    """The first corpus as 40 files on GitHub, behind a mirror. Returns them by their paths."""
    files = {f"a@b/{seed}.wav": wav_bytes(seed) for seed in range(40)}
    rows = [",".join(INDEX_COLUMNS)]
    for seed, (path, sound) in enumerate(files.items()):
        place = f"raw.githubusercontent.com/ann/snores/abc/{path.replace('@', '%40')}"
        served.url(place, sound)
        sha256 = hashlib.sha256(sound).hexdigest()
        rows.append(f"{seed}.ogg,snore,,video{seed},train,CC0,https://{place},{sha256}")
    Path("audioset.csv").write_text("\n".join(rows))
    monkeypatch.setenv("SNOREML_MIRROR", served.url(""))
    return files


def serve_archive(server, files):
    with zipfile.ZipFile("repository.zip", "w") as archive:
        for path, content in files.items():
            archive.writestr(f"snores-abc/{path}", content)
    server.url("github.com/ann/snores/archive/abc.zip", Path("repository.zip").read_bytes())


def asked_names(server):
    return sorted(path.rpartition("/")[2] for path, _ in server.asked)


@pytest.fixture
def logged(caplog, monkeypatch):
    # The command line, once it has run in this process, keeps the log to itself.
    monkeypatch.setattr(logging.getLogger("snoreml"), "propagate", True)
    caplog.set_level(logging.INFO, "snoreml")
    return caplog


@pytest.fixture
def small_demo(monkeypatch):
    build_demo = demo.build_demo
    monkeypatch.setattr(demo, "build_demo", lambda: build_demo(sleepers=3))


def test_missing_corpora_are_downloaded_once_with_their_terms(served, logged):
    manifest = build_auto()
    assert manifest.name == "public" and not manifest.generated
    assert list(counts(manifest).values()) == [1] * 6  # source 3 is left in the test split only
    assert "Terms: Some terms." in logged.text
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


def test_a_repository_comes_as_one_archive_and_each_file_is_checked(served, repository):
    in_archive = repository | {"a@b/1.wav": b"changed", "unwanted.wav": b""}
    del in_archive["a@b/2.wav"]
    serve_archive(served, in_archive)
    clips = build_public(["audioset"]).clips
    assert [Path(clip.audio).read_bytes() for clip in clips] == list(repository.values())
    assert asked_names(served) == ["1.wav", "2.wav", "abc.zip"]
    assert len(os.listdir("datasets/audioset")) == 40


@pytest.mark.parametrize("fault", ["absent", "damaged", "too large"])
def test_files_come_singly_when_the_archive_will_not_do(served, repository, fault, monkeypatch):
    if fault == "damaged":
        served.url("github.com/ann/snores/archive/abc.zip", b"sign in")
    elif fault == "too large":
        serve_archive(served, repository)
        monkeypatch.setattr(repositories, "MAX_ARCHIVE_BYTES", 1000)
    assert len(build_public(["audioset"]).clips) == len(os.listdir("datasets/audioset")) == 40
    assert len(served.asked) == 41


def test_an_archive_that_was_packed_anew_must_name_its_commit(served):
    original = served.files["/abc.zip"]
    served.files["/abc.zip"] = original[:-3] + b"xyz"
    with pytest.raises(UserError, match="not the archive of commit abc"):
        build_public(["esc50"])
    with zipfile.ZipFile("esc.zip", "a") as archive:
        archive.writestr("ESC-50-abc/", "")
    served.files["/abc.zip"] = Path("esc.zip").read_bytes()
    with pytest.warns(DataWarning, match="packed anew"):
        assert len(build_public(["esc50"]).clips) == 3


@pytest.mark.parametrize("content", [None, b"changed"])
def test_a_file_that_is_gone_is_left_out_until_it_is_back(served, content, monkeypatch):
    sound = served.files.pop("/0_30.wav")
    served.url("0_30.wav", content)
    manifests = []
    for offline, faults in (("", []), ("", [429, 429]), ("1", [])):
        monkeypatch.setenv("SNOREML_OFFLINE", offline)
        served.faults = faults
        with pytest.warns(DataWarning, match=r"audioset \(1 of its files.*fingerprint"):
            manifests.append(build_auto())
    assert [(m.name, len(m.clips)) for m in manifests] == [("public", 5)] * 3
    monkeypatch.delenv("SNOREML_OFFLINE")
    served.url("0_30.wav", sound)
    whole = build_auto().clips
    assert len(whole) == 6 and fingerprint(whole) != fingerprint(manifests[0].clips)


def test_many_files_that_are_gone_are_an_error_and_no_reason_for_demo(served):
    served.files["/1_30.wav"] = served.files["/2_30.wav"] = b"changed"
    for _ in range(2):
        with pytest.raises(UserError, match=r"Too many files of audioset.*1_30\.wav: its sha256"):
            build_auto()


def test_a_limit_that_lasts_is_named_and_the_next_run_resumes(served, repository, monkeypatch):
    monkeypatch.setattr(throttle, "PATIENCE_S", 0.05)
    served.faults = [None] * 12 + [429] * 1000
    with pytest.raises(UserError, match=r"limits the rate.*resumes"):
        build_auto()
    served.faults = []
    kept = {path.name for path in Path("datasets/audioset").glob("*.wav")}
    served.asked.clear()
    assert len(build_auto().clips) == 43
    assert kept and not kept & set(asked_names(served))


def test_auto_takes_demo_only_when_nothing_answers(served, small_demo, logged):
    served.faults = [503] * 100
    with pytest.raises(UserError, match="HTTP 503"):
        build_auto()
    served.shutdown()
    served.server_close()
    assert build_auto().name == "demo"
    assert "no connection" in logged.text and "GENERATED" in logged.text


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


def test_household_adds_to_public_and_changes_none_of_it(corpora):
    clips, household = build_public().clips, build_household()
    assert household.name == "household" and household.clips[: len(clips)] == clips
    added = household.clips[len(clips) :]
    assert {(clip.source, clip.label) for clip in added} == {("everyday", "other")}
    assert len(added) == 1785 - len(public.EVERYDAY_TWINS)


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
