import hashlib
import io
import tarfile
import threading
import time
import zipfile
from email.utils import formatdate
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from snoreml.common.errors import UserError
from snoreml.data.fetch import archives, throttle
from snoreml.data.fetch.archives import unpack
from snoreml.data.fetch.download import DownloadError, download, fetch_each

CONTENT = np.random.default_rng(0).bytes(1 << 18)
SHA256 = hashlib.sha256(CONTENT).hexdigest()
FILE = Path("to/file")


def test_a_file_is_fetched_once(server):
    for _ in range(2):
        assert download(server.url("a", CONTENT), FILE, SHA256).read_bytes() == CONTENT
    assert len(server.asked) == 1
    assert list(FILE.parent.iterdir()) == [FILE]


def test_it_retries_and_resumes(server):
    server.faults = [503, "cut", 500, "cut"]
    assert download(server.url("a", CONTENT), FILE, SHA256).read_bytes() == CONTENT
    ranges = [asked for _, asked in server.asked]
    assert ranges == [None, None, "bytes=131072-", "bytes=131072-", "bytes=196608-"]


def test_a_server_that_cannot_resume(server):
    server.faults, server.resumes = ["cut"], False
    assert download(server.url("a", CONTENT), FILE).read_bytes() == CONTENT


@pytest.mark.parametrize("later", [CONTENT, CONTENT[::-1]], ids=["same", "changed"])
def test_a_later_run_resumes_without_splicing_two_files(server, later):
    server.faults = ["cut", 503, 503]
    with pytest.raises(DownloadError, match="HTTP 503"):
        download(server.url("a", CONTENT), FILE)
    assert not FILE.exists()
    assert download(server.url("a", later), FILE).read_bytes() == later
    assert server.asked[-1] == ("/a", "bytes=131072-")


def test_other_bytes_are_discarded(server):
    with pytest.raises(DownloadError, match=f"not {SHA256}"):
        download(server.url("a", b"sign in"), FILE, SHA256)
    assert not list(FILE.parent.iterdir())


def test_a_dead_link_is_not_retried(server):
    with pytest.raises(DownloadError, match="gone: HTTP 404"):
        download(server.url("gone"), FILE)
    assert len(server.asked) == 1


def test_a_rate_limit_is_waited_out(server):
    server.faults = [429] * 5 + [(403, "X-RateLimit-Remaining", "0"), (429, "Retry-After", "1")]
    start = time.monotonic()
    assert download(server.url("a", CONTENT), FILE, SHA256).read_bytes() == CONTENT
    assert time.monotonic() - start > 1.6 and len(server.asked) == 8


def test_the_back_off_outlasts_githubs_half_hour_and_then_ends(monkeypatch):
    now = [1e6]
    monkeypatch.setattr(throttle, "time", SimpleNamespace(monotonic=lambda: now[0]))
    github, requests = throttle.Throttle("raw.githubusercontent.com"), 1
    while github.refused(0):
        pause_s = github.remaining_s
        assert github.refused(0) and github.remaining_s == pause_s
        now[0], requests = now[0] + pause_s, requests + 1
    assert 30 < (now[0] - 1e6) / 60 <= 45 and requests < 20
    assert "30 minutes" in github.limit


def test_all_downloads_share_a_pause_and_stopping_ends_it(server):
    server.faults = [(429, "Retry-After", formatdate(time.time() + 2000, usegmt=True))]
    paused, waiting = throttle.throttle_of(f"127.0.0.1:{server.server_port}"), []

    def fetch(name):
        waiting.append(threading.current_thread())
        while name != "refused" and not paused.remaining_s:
            time.sleep(0.01)
        return name == "done" or download(server.url(name, CONTENT), Path(name))

    outcomes = fetch_each(fetch, ["done", "refused", "b", "c"], "")
    assert next(outcomes) is True and paused.remaining_s > 1000
    outcomes.close()
    for thread in waiting:
        thread.join()
    assert len(server.asked) == 1


def test_loopback_needs_no_proxy_and_a_log_gets_no_bar(server, monkeypatch, capsys):
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("http_proxy", server.url(""))
    list(fetch_each(lambda url: download(url, FILE), [server.url("a", CONTENT)], "Fetching"))
    assert server.asked == [("/a", None)] and not capsys.readouterr().err


def test_a_huge_file_is_refused_by_its_header(server):
    server.claimed_bytes = 1 << 40
    with pytest.raises(DownloadError, match="larger than 20 GB"):
        download(server.url("a", CONTENT), FILE)


def test_offline_asks_for_nothing(server, monkeypatch):
    monkeypatch.setenv("SNOREML_OFFLINE", "1")
    with pytest.raises(DownloadError, match="SNOREML_OFFLINE"):
        download(server.url("a", CONTENT), FILE)
    assert not server.asked


@pytest.mark.parametrize("name", ["../out", "a/../../out", "..\\out", "C:out", "{cwd}/out"])
def test_an_archive_cannot_write_outside_its_folder(name):
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("good", "1")
        archive.writestr(name.format(cwd=Path.cwd()), "2")
    with pytest.raises(UserError, match="points outside"):
        unpack(Path("a.zip"), Path("folder"))
    assert list(Path().iterdir()) == [Path("a.zip")]


def test_links_in_an_archive_are_not_made():
    with tarfile.open("a.tgz", "w:gz") as archive:
        link = tarfile.TarInfo("up")
        link.type, link.linkname = tarfile.SYMTYPE, ".."
        archive.addfile(link)
        archive.addfile(tarfile.TarInfo("up/out"), io.BytesIO())
    unpack(Path("a.tgz"), Path("folder"))
    assert Path("folder/up/out").is_file() and not Path("out").exists()


def test_an_archive_that_swells_or_is_damaged(monkeypatch):
    monkeypatch.setattr(archives, "SMALL_BYTES", 1000)
    with zipfile.ZipFile("a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("zeros", bytes(1 << 20))
    with pytest.raises(UserError, match="unpacks to over"):
        unpack(Path("a.zip"), Path("folder"))
    Path("a.zip").write_bytes(Path("a.zip").read_bytes()[:500])
    with pytest.raises(UserError, match="damaged"):
        unpack(Path("a.zip"), Path("folder"))
