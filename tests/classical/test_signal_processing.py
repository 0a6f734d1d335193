import librosa
import numpy as np
import pytest
import scipy.linalg
import scipy.signal
import scipy.stats

from snoreml.runtime.episodes import flanagan, formants
from snoreml.runtime.episodes.prediction import autocorrelation_predictor, burg_predictor
from tests.classical.sounds import RATE, resonant, room, snore
from tests.detectors import untrained

NOISY_SNORE = room(1, (0, snore())).astype(np.float64)


def tone(frequency_hz, seconds=1.2, rate=RATE):
    return np.sin(2 * np.pi * frequency_hz * np.arange(round(seconds * rate)) / rate + 0.1)


def test_burg_matches_librosa():
    coefficients, _ = burg_predictor(NOISY_SNORE, 40)
    np.testing.assert_allclose(-coefficients, librosa.lpc(NOISY_SNORE, order=40)[1:], atol=1e-6)


def test_lpc_matches_scipy():
    lags = scipy.signal.correlate(NOISY_SNORE, NOISY_SNORE)[RATE - 1 :]
    expected = scipy.linalg.solve_toeplitz(lags[:12], lags[1:13])
    np.testing.assert_allclose(autocorrelation_predictor(NOISY_SNORE, 12), expected, atol=1e-6)


def test_both_predictors_recover_a_known_process():
    signal = scipy.signal.lfilter([1], [1, -1.2, 0.5], np.random.default_rng(0).normal(size=50000))
    coefficients, error_share = burg_predictor(signal, 2)
    assert coefficients == pytest.approx([1.2, -0.5], abs=0.01)
    assert error_share * signal.var() == pytest.approx(1, abs=0.02)
    assert autocorrelation_predictor(signal, 2) == pytest.approx([1.2, -0.5], abs=0.01)


@pytest.mark.parametrize("known_hz", [[200, 1100], [500, 1500, 2500], [120, 700, 3300]])
def test_known_formants_are_found(known_hz):
    spectrum = formants.burg_spectrum(resonant(known_hz, 2), RATE, 40)
    peaks = formants.find_formants(spectrum)
    strongest = np.sort(peaks[np.argsort(spectrum[peaks])[-len(known_hz) :]])
    assert strongest * formants.STEP_HZ == pytest.approx(known_hz, abs=12)


def test_formant_features_match_librosa_and_scipy():
    _, response = scipy.signal.freqz(
        1, librosa.lpc(NOISY_SNORE, order=40), 2001, include_nyquist=True
    )
    spectrum = np.abs(response) / np.sqrt(np.mean(np.abs(response) ** 2))
    peaks = scipy.signal.find_peaks(spectrum)[0]
    f, m, n = peaks * 2, spectrum[peaks], len(peaks)
    top = peaks[m.argmax()]
    low, middle = m[(f > 180) & (f < 220)].sum(), m[(f > 1000) & (f < 1500)].sum()
    assert low > 0
    assert middle > 0
    expected = [
        f[0],
        scipy.stats.kurtosis(spectrum, fisher=False),
        scipy.stats.skew(spectrum),
        n,
        m[0] / m.max(),
        m[f > 500].sum(),
        top * 2,
        m[f > 500].sum() / n,
        scipy.stats.kurtosis(spectrum[top - 5 : top + 6], fisher=False),
        (low + middle) / n,
        low / n,
        middle / n,
        m.max() / n,
    ]
    np.testing.assert_allclose(formants.describe(NOISY_SNORE, RATE, 40), expected, rtol=1e-3)
    np.testing.assert_allclose(formants.describe(NOISY_SNORE / 100, RATE, 40), expected, rtol=1e-3)


@pytest.mark.parametrize(("frequency_hz", "band"), [(400, 0), (1400, 2), (3400, 6), (3850, 7)])
def test_flanagan_features_of_a_tone(frequency_hz, band):
    features = flanagan.describe(0.5 * tone(frequency_hz), RATE, 960, 480, 2)
    assert features[:8] == pytest.approx(np.eye(8)[band], abs=1e-3)
    assert features[8:11] == pytest.approx([1.2, frequency_hz / 4000, 1200], rel=0.02)
    assert features[11] == pytest.approx(2 * np.cos(2 * np.pi * frequency_hz / RATE), abs=0.02)


def test_zero_crossings_and_centroid_match_librosa():
    features = flanagan.describe(NOISY_SNORE, RATE, 960, 480, 12)
    framing = {"y": NOISY_SNORE, "hop_length": 480, "center": False}
    crossings = librosa.feature.zero_crossing_rate(frame_length=960, **framing)
    centroids = librosa.feature.spectral_centroid(
        sr=RATE, n_fft=960, window=np.hamming(960), **framing
    )
    assert features[[9, 12]] == pytest.approx([crossings.max(), centroids.mean()])


def test_low_energy_ratio_matches_scipy_at_the_papers_rate():
    detector = untrained("ler", "model.sample_rate=44100")
    audio = scipy.signal.lfilter([1], [1, -0.9], np.random.default_rng(0).normal(0, 0.05, 44100))
    frequency_hz, _, spectra = scipy.signal.spectrogram(
        audio, 44100, np.hamming(512), noverlap=256, detrend=False, mode="magnitude"
    )
    ratios = (spectra[frequency_hz < 1000] ** 2).sum(0) / (spectra**2).sum(0)
    expected = np.convolve(ratios, np.full(50, 1 / 50), "valid")[::25]
    np.testing.assert_allclose(detector.score(audio.astype(np.float32)), expected, atol=1e-5)


def test_low_energy_ratio_of_two_tones_and_of_silence():
    audio = (0.2 * tone(400, rate=16000) + 0.1 * tone(3000, rate=16000)).astype(np.float32)
    assert untrained("ler").score(audio) == pytest.approx(0.8, abs=0.005)
    assert not untrained("ler").score(0 * audio).any()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("model", ["knn", "qda"])
@pytest.mark.parametrize(
    "audio",
    [
        np.zeros(4 * RATE),
        np.ones(4 * RATE),
        tone(1000, 4),
        1e-30 * tone(200, 4),
        np.resize([1, -1], 4 * RATE),
        np.eye(1, 4 * RATE, 14000)[0],
    ],
    ids=["silence", "offset", "tone", "faint", "nyquist", "click"],
)
def test_features_are_finite(model, audio):
    rows = untrained(model).table.rows(audio.astype(np.float32))
    assert len(rows) == 2
    assert np.isfinite(rows[:, :13]).all()
