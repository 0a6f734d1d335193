import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch

from snoreml.common.errors import UserError
from snoreml.common.paths import pretrained_folder
from snoreml.data.builders.demo import build_demo
from snoreml.evaluation.metrics import average_precision
from snoreml.models import yamnet
from snoreml.models.encoders.huggingface import HuggingFaceEncoder
from snoreml.models.encoders.yamnet import YamnetEncoder
from snoreml.models.provenance import terms_of
from snoreml.tracking.references import resolve_run
from snoreml.training.samplers.segments import segments_of
from snoreml.training.teachers.ensemble import teach
from snoreml.training.teachers.head import held_out_scores
from snoreml.training.teachers.teacher import open_teacher
from tests.audio_files import RATE, hiss, snoring
from tests.training.small import DATA, RNN, fitted

pytestmark = pytest.mark.usefixtures("workspace")
needs_yamnet = pytest.mark.skipif("SNOREML_YAMNET" not in os.environ, reason="set SNOREML_YAMNET")
ONNX = pretrained_folder("pretrained-1") / "model.onnx"


@pytest.fixture(scope="module")
def hub_folders(tmp_path_factory):
    """Tiny models with random weights, saved as the hub has them."""
    library, root = pytest.importorskip("transformers"), tmp_path_factory.mktemp("hub")
    torch.manual_seed(0)
    sizes = {
        f"{side}_{key}": 2
        for side in ("encoder", "decoder")
        for key in ("layers", "attention_heads")
    }
    whisper = library.WhisperConfig(d_model=32, encoder_ffn_dim=32, decoder_ffn_dim=8, **sizes)
    library.WhisperModel(whisper).save_pretrained(root / "whisper")
    library.WhisperFeatureExtractor().save_pretrained(root / "whisper")
    sizes = {"num_hidden_layers": 2, "num_attention_heads": 2, "intermediate_size": 16}
    wav2vec = library.Wav2Vec2Config(hidden_size=16, conv_dim=[8] * 7, **sizes)
    library.Wav2Vec2Model(wav2vec).save_pretrained(root / "wav2vec2")
    library.Wav2Vec2FeatureExtractor().save_pretrained(root / "wav2vec2")
    return root


@needs_yamnet
def test_yamnet_teaches_its_own_scores_from_several_threads():
    peer, teacher = yamnet.build(), YamnetEncoder()
    sounds = [snoring(seconds=4) + hiss(seed, 4, 0.01 * seed) for seed in range(8)]
    own = np.array([peer.score(sound) for sound in sounds])
    with ThreadPoolExecutor(4) as pool:
        taught = pool.map(teacher.encode_windows, map(peer.description.windows, sounds))
        scores = np.array([encoding.score for encoding in taught])
    assert own.max() > 0.1
    np.testing.assert_array_equal(scores, own)


def test_whispers_short_pass_is_its_own_forward(hub_folders):
    encoder = HuggingFaceEncoder(hub_folders / "whisper")
    features = torch.randn(1, 80, 3000)
    with torch.no_grad():
        ours, own = encoder._whisper_states(features)[-1], encoder._parts[1](features)[0]
    torch.testing.assert_close(ours, own)


@pytest.mark.parametrize("name", ["whisper", "wav2vec2"])
def test_a_hub_model_gives_a_row_a_hop_and_is_stored_whole(hub_folders, name):
    encoder, copy = HuggingFaceEncoder(hub_folders / name), HuggingFaceEncoder("nowhere")
    copy.load_arrays(encoder.arrays())
    ours, stored = (one.encode(snoring(seconds=3), RATE, 0.5) for one in (encoder, copy))
    assert ours.score is None and len(ours.embedding) == 7 and ours.embedding.std(0).max() > 0
    np.testing.assert_allclose(stored.embedding, ours.embedding, atol=1e-5)


def test_a_general_model_learns_to_find_the_snores(hub_folders):
    segments = list(segments_of(build_demo(sleepers=7).split("train"), RATE))
    taught = teach([HuggingFaceEncoder(hub_folders / "whisper")], segments, RATE)
    is_snore = [segment.is_snore for segment in segments]
    assert average_precision(is_snore, [one.score.max() for one in taught]) > 1.5 * np.mean(
        is_snore
    )


def test_a_head_never_scores_the_group_that_it_was_fitted_on():
    rng = np.random.default_rng(0)
    embeddings = [np.repeat(rng.normal(size=(1, 200)), 5, 0) for _ in range(80)]
    labels = [np.full(5, index % 3 == 0, np.int8) for index in range(80)]
    scores = held_out_scores(embeddings, labels, list(map(str, range(80))))
    assert average_precision(np.concatenate(labels), np.concatenate(scores)) < 0.6


def test_a_run_and_its_onnx_file_teach_the_same_scores():
    run = open_teacher("a", {"kind": "run", "source": "pretrained-1"})
    graph = open_teacher("b", {"kind": "onnx", "source": ONNX, "snore_index": 1})
    ours, theirs = (one.encode(snoring(), RATE, 0.25).score for one in (run, graph))
    assert ours.max() > 0.8 and ours == pytest.approx(theirs, abs=1e-3)


@needs_yamnet
@pytest.mark.parametrize("sampler", ["spectrogram", "waveform"])
def test_a_teacher_changes_the_weights_and_adds_none(tmp_path, sampler):
    demo = build_demo(sleepers=7)
    taught, alone = (
        fitted(demo, tmp_path / name, teacher=name, sampler=sampler) for name in ("yamnet", "none")
    )
    assert taught.arrays().keys() == alone.arrays().keys()
    assert not taught.network.layers[0].weight.equal(alone.network.layers[0].weight)
    assert taught.provenance["lineage"] == ["taught by YAMNet"]


def test_teachers_combine_and_pass_on_their_terms(snoreml, hub_folders):
    sources = "teacher.run.source=pretrained-1", f"teacher.whisper.source={hub_folders}/whisper"
    snoreml(*RNN, "teacher=[run,whisper]", *sources, "name=taught", "evaluate_test=false")
    provenance = resolve_run("taught").detector().provenance
    assert [line.split()[2] for line in provenance["lineage"]] == ["snorenet-finished", "whisper"]
    assert any("CC BY-NC" in line for line in terms_of(provenance))


def test_a_frozen_backbone_with_a_new_head_opens_without_its_source(snoreml, tmp_path):
    shutil.copy(ONNX, source := tmp_path / "backbone.onnx")
    keys = "teacher=onnx", f"teacher.onnx.source={source}", "fit.windows=128", "name=head"
    snoreml("train", *DATA, "model=transfer", *keys, "evaluate_test=false")
    source.unlink()
    scores = resolve_run("head").detector().score(snoring(seconds=6))
    assert len(scores) == 11 and np.ptp(scores) > 0.01


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kind": "onxx"}, "Did you mean 'onnx'"),
        ({"kind": "onnx", "source": "gone.onnx"}, "gone.onnx: no such file"),
        ({"kind": "huggingface", "source": "nobody/nothing"}, "SNOREML_OFFLINE|transformers"),
    ],
)
def test_a_wrong_teacher_gets_one_message(keys, message):
    with pytest.raises(UserError, match=message):
        open_teacher("mine", keys).encode(snoring(), RATE, 0.5)
