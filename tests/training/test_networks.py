import numpy as np
import pytest

from snoreml.common.errors import UserError
from tests.audio_files import snoring
from tests.detectors import untrained


@pytest.mark.parametrize("model", ["snorenet", "crnn", "rnn"])
def test_shared_work_gives_each_window_its_own_score(model):
    detector, audio = untrained(model, "model.hop_samples=1024"), snoring(seconds=7.3)
    one_by_one = detector.score_windows(detector.description.windows(audio))
    assert len(one_by_one) > 64 and one_by_one.std() > 0
    np.testing.assert_allclose(detector.score(audio), one_by_one, atol=1e-6)


@pytest.mark.parametrize("model", ["snorenet", "rnn", "ler"])
def test_one_row_is_mono_and_stereo_is_refused(model):
    detector, audio = untrained(model), snoring(seconds=3)
    assert np.array_equal(detector.score(audio[None]), detector.score(audio))
    with pytest.raises(UserError, match=r"mean\(axis=1\)"):
        detector.score(np.stack([audio, audio], 1))
