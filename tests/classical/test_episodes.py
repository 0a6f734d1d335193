import numpy as np
import pytest

from tests.classical.sounds import RATE, room, snore
from tests.detectors import untrained


def episodes_s(model, audio):
    detector = untrained(model)
    spans, found = detector.table.finder.locate(detector.description.padded(audio))
    return (np.unique(spans[found], axis=0) / RATE).tolist()


def burst(seconds, level=0.1):
    return level * np.resize([1.0, -1.0], round(seconds * RATE))


@pytest.mark.parametrize(
    ("sounds", "expected"),
    [
        ([(4, burst(1))], [[4, 5]]),
        ([(4, burst(1, 0.0065))], [[4, 5]]),
        ([(4, burst(1, 0.0055))], []),
        ([(4, burst(0.2))], []),
        ([(4, burst(0.3))], [[4, 4.3]]),
        ([(4, burst(2))], [[4, 6]]),
        ([(4, burst(2.1))], []),
        ([(2, burst(6))], []),
        ([(4, burst(0.1)), (4.5, burst(0.1))], [[4, 4.6]]),
        ([(4, burst(0.3)), (4.8, burst(0.4))], [[4, 4.3], [4.8, 5.2]]),
    ],
)
def test_regions_of_interest(sounds, expected):
    assert episodes_s("qda", room(10, *sounds)) == expected


def test_energy_episodes_end_within_a_frame_of_the_sound():
    audio = room(12, (3, burst(0.9)), (6, burst(0.6, 0.001)), (9, burst(0.3, 0.003)))
    np.testing.assert_allclose(episodes_s("knn", audio), [[3, 3.9], [9, 9.3]], atol=0.12)


@pytest.mark.parametrize("model", ["knn", "qda"])
@pytest.mark.parametrize("seconds", [0.5, 1, 2])
def test_a_clip_padded_with_silence_is_one_episode(model, seconds):
    found = episodes_s(model, snore(seconds).astype(np.float32))
    np.testing.assert_allclose(found, [[0, seconds]], atol=0.12)


@pytest.mark.parametrize("model", ["knn", "qda"])
def test_an_offset_changes_no_feature(model):
    table, audio = untrained(model).table, room(5, (2, snore()))
    np.testing.assert_allclose(table.rows(audio + 0.25), table.rows(audio), rtol=1e-3, atol=1e-6)


def test_motion_is_the_greatest_of_the_episode_and_a_gap_is_missing():
    motion = np.zeros((150, 2), np.float32)
    motion[49], motion[50], motion[149] = (3, 0), (7, 1), np.nan
    spans = (np.arange(4)[:, None] + [0, 1]) * RATE
    rows = untrained("knn").table.episode_rows(room(4), spans, motion)
    np.testing.assert_array_equal(rows[:, 13:15], [[3, 0], [7, 1], [np.nan] * 2, [np.nan] * 2])
