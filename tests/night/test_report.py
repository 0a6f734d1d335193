from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snoreml.night.report import Collector, write_report
from snoreml.runtime.audio.io import write_wav
from snoreml.runtime.events import Event
from tests.browser import fits_the_screen, phone

RATE = 8000
SNORES = [Event(start_s, start_s + 1.5, 0.9) for start_s in (10, 15, 20, 25, 100, 200, 205, 210)]
NAME = '<img src=x onerror="boom()">' + "long" * 30 + "\udcff.wav"


def hum():
    """Five minutes, 20 dB louder in the snores, with an offset and a muted last minute."""
    audio = 0.01 * np.sin(2 * np.pi * 100 * np.arange(300 * RATE) / RATE)
    for snore in SNORES:
        audio[round(snore.start_s * RATE) : round(snore.end_s * RATE)] *= 10
    audio[: 240 * RATE] += 0.02
    audio[240 * RATE :] = 0
    return audio.astype(np.float32)


def collected(blocks, events=SNORES, name="night.wav"):
    collector = Collector(RATE)
    for block in blocks:
        collector.push(block)
    return collector.finish(name, Path("night.wav"), events)


def test_figures():
    night = collected([hum()])
    assert (night.duration_s, night.snoring_s, night.share) == (300, 12, 0.05)
    assert (night.heard_s, night.snores_per_hour) == (240, 120)
    assert [len(episode) for episode in night.episodes] == [4, 3]
    assert [snore.above_room_db for snore in night.snores] == pytest.approx([20] * 8, abs=0.01)


@given(st.lists(st.integers(0, 9001), max_size=8))
def test_figures_do_not_depend_on_the_blocks(cuts):
    audio = np.random.default_rng(0).normal(0, np.linspace(0.01, 1, 9001)).astype(np.float32)
    whole, cut = collected([audio], []), collected(np.split(audio, sorted(cuts)), [])
    assert cut.duration_s == whole.duration_s == 9001 / RATE
    np.testing.assert_allclose(cut.levels_db, whole.levels_db, atol=1e-3)


@pytest.mark.parametrize("samples", [0, 1, RATE])
def test_silent_and_tiny_recordings(samples):
    events = [Event(0, samples / RATE, 1)] * bool(samples)
    write_report(Path("r.html"), [collected([np.zeros(samples, np.float32)], events)], model="m")
    assert "nan" not in Path("r.html").read_text()


def test_audio_is_embedded_only_on_request_and_a_large_folder_is_a_table():
    write_report(Path("r.html"), [collected([hum()])] * 100, model="m")
    page = Path("r.html").read_text()
    assert (page.count("<article"), page.count("<audio")) == (31, 0)
    assert page.count('class="name">night.wav') == 100


def test_on_a_phone():
    write_wav(Path("night.wav"), hum(), RATE)
    recordings = [collected([hum()], name=NAME), collected([hum()], [])]
    write_report(Path("r.html"), recordings, model=NAME, clips=2, unreadable=[NAME])
    with phone() as page:
        requested = []
        page.on("request", lambda request: requested.append(request.url))
        page.goto(Path("r.html").absolute().as_uri())
        assert page.locator("h2").first.inner_text() == NAME.replace("\udcff", "?")
        assert page.locator("img, script").count() == 0
        tiles = page.locator(".tiles b").all_inner_texts()
        assert tiles[:6] == ["12 s", "0 s", "120", "2", "+20 dB", "4 min"]
        assert tiles[6:] == ["0 s", "0 s", "0", "0", "–", "4 min"]
        assert "20% of it is digital silence" in page.locator(".doubt").first.inner_text()
        assert "not a diagnosis" in page.inner_text("footer")
        first_bar = page.locator(".bars rect").first
        assert float(first_bar.get_attribute("x")) == pytest.approx(100 * 10 / 300, abs=1)
        play = "async audio => { await audio.play(); return audio.duration }"
        assert [audio.evaluate(play) for audio in page.locator("audio").all()] == [2.5, 2.5]
        assert fits_the_screen(page)
        assert [url for url in requested if not url.startswith("data:")] == [page.url]
