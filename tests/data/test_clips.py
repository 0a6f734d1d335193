import csv
import hashlib
import sys
import zipfile
from itertools import pairwise
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from snoreml.common.errors import DataWarning, UserError
from snoreml.data.builders import clips as clips_module
from snoreml.data.builders.clip_list import Entry, read_clip_list
from snoreml.data.builders.clips import build_clips, cut_windows
from snoreml.runtime.audio.io import write_wav
from tests.audio_files import RATE, snoring

LIST = Path("list.csv")


def entries(text, encoding="utf-8", **options):
    LIST.write_text(text, encoding)
    return list(read_clip_list(LIST, **options))


def sound(name="a.wav", seed=0):
    write_wav(Path(name), snoring(seed, seconds=6), RATE)
    return Path(name).read_bytes()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "url,start,end,label,group,licence\né.wav,61.5,63,snore,anna,CC0\n",
        "Mine\n\nPath;Start (s);Duration;Label;Person;License\n;;\né.wav;61,5;1,5;Snoring;Anna;CC0",
        "file\tonset\toffset\tclass\tgroup\tlicence\né.wav\t1:01.5\t0:01:03\t1\tanna\tCC0\n",
    ],
)
def test_lists_as_spreadsheets_save_them(text, encoding):
    (entry,) = entries(text, encoding)
    assert entry == Entry(entry.line, "é.wav", "snore", 61.5, 63, "anna", licence="CC0")


def test_a_plain_list():
    Path("nights").mkdir()
    found = entries("# mine\nhttp://127.0.0.1/a?b=1,2\n\nnight, 2.wav\nnights\n", default_label=1)
    assert [e.location for e in found] == ["http://127.0.0.1/a?b=1,2", "night, 2.wav", "nights"]
    assert {entry.label for entry in found} == {"snore"}


def test_audioset_segments():
    found = entries(
        "# Segments csv created Sun Mar  5 10:54:31 2017\n"
        "# YTID, start_seconds, end_seconds, positive_labels\n"
        '--aaaaaaaaa, 30.000, 40.000, "/m/09x0r,/m/01d3sd"\n'
        '12345678901;0;10,0;" ""/m/09x0r";"/t/dd00088""";;\n'
        'c_ccccccccc, 0.000, 10.000, "/m/09x0r,/m/07q0yl5"\n'
    )
    assert [(e.group, e.label, e.start_s, e.end_s) for e in found] == [
        ("--aaaaaaaaa", "snore", 30, 40),
        ("12345678901", "other", 0, 10),
    ]
    assert found[0].location.endswith("watch?v=--aaaaaaaaa")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("url,label\na.wav,snore\nb.wav,snoer\n", r"'snoer' \(line 3\)"),
        ("url,label\na.wav,\n", "line 2: no label"),
        ("url,label,start,end\na.wav,1,5,4\n", "line 2: the clip starts at 5 s and ends at 4"),
        ("url,label,sha256\na.wav,1,abc\n", "line 2: 'abc' is not a SHA-256"),
        ("url,label,split\na.wav,1,tset\n", "line 2: 'tset' is no split"),
        ("a.wav,snore\nb.wav,other\n", "no 'url' column"),
        ("where,label\na.wav,snore\n", "no 'url' column"),
    ],
)
def test_mistakes_in_a_list(text, message):
    with pytest.raises(UserError, match=message):
        entries(text)


@given(st.lists(st.integers(1, 300), min_size=3, max_size=13), st.sampled_from([0.5, 1, 2.032]))
def test_windows_are_whole_apart_and_inside_the_audio(steps, window_s):
    times = [sum(steps[:count]) / 100 for count in range(1, len(steps) + 1)]
    spans, duration_s = list(zip(times[:-1:2], times[1::2], strict=False)), times[-1]
    windows = list(cut_windows(spans, duration_s, window_s))
    assert windows and windows[0][0] >= -1e-9 and windows[-1][1] <= duration_s + 1e-5
    assert all(b - a == pytest.approx(min(window_s, duration_s)) for a, b in windows)
    assert all(one[1] <= other[0] + 1e-9 for one, other in pairwise(windows))
    assert all(any(a < end and b > start for start, end in spans) for a, b in windows)


def test_clips_are_fetched_once_trimmed_cut_and_credited(server):
    content = sound()
    url, sha256 = server.url("a.wav", content), hashlib.sha256(content).hexdigest()
    LIST.write_text(f"url,start,label,licence,sha256\n{url},2,snore,CC0,{sha256}\n")
    clips = build_clips(LIST).clips
    assert [clip.start_s for clip in clips] == pytest.approx([2.5, 4.5], abs=0.06)
    assert [clip.end_s - clip.start_s for clip in clips] == pytest.approx([1, 1])
    assert build_clips(LIST).clips == clips and len(server.asked) == 1
    with open("datasets/clips/list-credits.csv") as file:
        assert list(csv.reader(file))[1] == [url, "CC0", "list", url, "2"]
    (whole,) = build_clips(LIST, trim_silence=False, window_s=None).clips
    assert (whole.start_s, whole.end_s, len(whole.events)) == (2, 6, 2)


def test_dead_links_are_skipped_until_there_are_too_many(server):
    sound()
    dead = [server.url("gone.wav"), server.url("text.wav", b"hello"), "missing.wav"]
    LIST.write_text("\n".join(["a.wav", *dead]))
    with pytest.warns(DataWarning) as caught:
        assert len(build_clips(LIST, "snore", max_dead_share=0.75).clips) == 3
    for line, (warning, link) in enumerate(zip(caught, dead, strict=True), 2):
        assert f"line {line} " in str(warning.message) and link in str(warning.message)
    with pytest.warns(DataWarning), pytest.raises(UserError, match="2 dead of its 4 links"):
        build_clips(LIST, "snore")


def test_times_past_the_end_are_reported():
    sound()
    LIST.write_text("path,start,end\na.wav,0,9\na.wav,7,9\n")
    with pytest.warns(DataWarning) as caught:
        assert len(build_clips(LIST, "snore").clips) == 3
    assert "line 2: ends at 9 s" in str(caught[0].message)
    assert "line 3 was skipped: starts at 7 s" in str(caught[1].message)


def test_an_archive_gives_its_recordings(server):
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("x/a.wav", sound())
        archive.writestr("x/b.wav", sound(seed=1))
        archive.writestr("README", "Two nights")
    LIST.write_text(url := server.url("a.zip", Path("a.zip").read_bytes()))
    origins = {clip.origin for clip in build_clips(LIST, "snore").clips}
    assert origins == {f"{url}#x/a.wav", f"{url}#x/b.wav"}


def test_a_page_goes_through_yt_dlp(server, monkeypatch):
    pytest.importorskip("yt_dlp")
    page = f'<html><title>Night</title><audio src="{server.url("a.wav", sound())}"></audio></html>'
    LIST.write_text(server.url("page", page.encode()))
    with monkeypatch.context() as without, pytest.raises(UserError, match="1 dead"):
        without.setitem(sys.modules, "yt_dlp", None)
        with pytest.warns(DataWarning, match="pip install yt-dlp"):
            build_clips(LIST, "snore")
    assert len(build_clips(LIST, "snore").clips) == 3
    monkeypatch.setenv("SNOREML_OFFLINE", "1")
    assert len(build_clips(LIST, "snore").clips) == 3


def test_yt_dlps_warnings_are_shown_once(server, monkeypatch):
    extractor = pytest.importorskip("yt_dlp.extractor.generic").GenericIE
    extract = extractor._real_extract

    def extract_as_youtube_does(self, url):
        self.report_warning("No supported JavaScript runtime could be found.")
        return extract(self, url)

    monkeypatch.setattr(extractor, "_real_extract", extract_as_youtube_does)
    page = f'<html><audio src="{server.url("a.wav", sound())}"></audio></html>'.encode()
    LIST.write_text(f"{server.url('one', page)}\n{server.url('two', page)}")
    with pytest.warns(DataWarning) as caught:
        build_clips(LIST, "snore")
    (message,) = (str(w.message) for w in caught if "yt-dlp" in str(w.message))
    assert "JavaScript runtime" in message


def test_a_long_list_is_refused_or_capped(monkeypatch):
    sound()
    monkeypatch.setattr(clips_module, "MAX_ENTRIES", 2)
    LIST.write_text("a.wav\nb.wav\nc.wav\n")
    with pytest.raises(UserError, match="max_per_label"):
        build_clips(LIST, "snore")
    assert len(build_clips(LIST, "snore", max_per_label=1).clips) == 3
