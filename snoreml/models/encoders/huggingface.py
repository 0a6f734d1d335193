"""An audio model from the Hugging Face hub or a folder. Its own code is never run."""

import hashlib
import json
from functools import cached_property
from typing import Any

import numpy as np
import torch
from scipy.ndimage import uniform_filter1d
from torch import Tensor
from torch.nn.functional import gelu

from snoreml.common.errors import UserError
from snoreml.common.paths import is_offline
from snoreml.models.detector import Arrays
from snoreml.models.encoders.encoder import Encoder, Encoding
from snoreml.runtime.description import Floats

# What a checkpoint may rebuild. Any of these, and others, can teach.
STORED_TYPES = ("whisper", "wav2vec2", "hubert", "wavlm", "audio-spectrogram-transformer")
# These keys of a config can make transformers fetch code.
FETCHING_KEYS = ("auto_map", "implementation", "quantization", "kernel")
WHISPER_FRAME_SAMPLES, WHISPER_STRETCH_SAMPLES = 320, 160_000


def _transformers() -> Any:
    try:
        import transformers
    except ImportError as error:
        raise UserError(
            "Hugging Face models need transformers. In the checkout, run: pip install '.[hub]'"
        ) from error
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    return transformers


def _audio_part(model: Any) -> Any:
    return (model.encoder if model.config.model_type == "whisper" else model).float().eval()


class HuggingFaceEncoder(Encoder):
    """The embedding is the mean over time of the middle layer, beside that of the last."""

    @cached_property
    def _parts(self) -> tuple[Any, Any]:
        library = _transformers()
        options = {"trust_remote_code": False, "local_files_only": is_offline()}
        try:
            extractor = library.AutoFeatureExtractor.from_pretrained(self.source, **options)
            model = library.AutoModel.from_pretrained(self.source, use_safetensors=True, **options)
        except (OSError, ValueError) as error:
            cause = str(error).strip().partition("\n")[0]
            offline = " SNOREML_OFFLINE forbids a download." if is_offline() else ""
            raise UserError(
                f"{self.source}: cannot be opened as an audio model. {cause}{offline} "
                "Give a hub name or a folder with safetensors weights."
            ) from error
        return extractor, _audio_part(model)

    @property
    def sample_rate(self) -> int:  # type: ignore[override]
        return int(self._parts[0].sampling_rate)

    window_samples = sample_rate

    @cached_property
    def identity(self) -> str:
        digest = hashlib.sha256()
        for weight in self._parts[1].state_dict().values():
            digest.update(weight.numpy().tobytes())
        return digest.hexdigest()

    @torch.no_grad()
    def _states(self, waveforms: Floats) -> Floats:
        """[batch, samples] -> [batch, frames, width]"""
        extractor, model = self._parts
        options = {"sampling_rate": self.sample_rate, "return_tensors": "pt"}
        if model.config.model_type == "whisper":
            inputs = extractor(list(waveforms), padding="longest", **options)
            states = self._whisper_states(inputs.input_features)
        else:
            inputs = extractor(list(waveforms), **options)
            states = model(**inputs, output_hidden_states=True).hidden_states
        return np.asarray(torch.cat([states[len(states) // 2], states[-1]], -1).numpy())

    def _whisper_states(self, features: Tensor) -> list[Tensor]:
        """Its own forward() insists on 30 s, so the position table is cut to length here."""
        model = self._parts[1]
        state = gelu(model.conv2(gelu(model.conv1(features)))).transpose(1, 2)
        states = [state + model.embed_positions.weight[: state.shape[1]]]
        for layer in model.layers:
            states.append(layer(states[-1], None))
        return [*states[:-1], model.layer_norm(states[-1])]

    def encode_windows(self, windows: Floats) -> Encoding:
        return Encoding(None, self._states(windows).mean(1))

    def _encode(self, audio: Floats, hop_samples: int) -> Encoding:
        if self._parts[1].config.model_type != "whisper" or len(audio) < self.window_samples:
            return super()._encode(audio, hop_samples)
        # Whisper's frames keep time, so one pass serves all the windows of a stretch.
        stretches = np.array_split(audio, -(-len(audio) // WHISPER_STRETCH_SAMPLES))
        frames = np.concatenate([self._states(stretch[None])[0] for stretch in stretches])
        pooled = uniform_filter1d(frames, self.window_samples // WHISPER_FRAME_SAMPLES, axis=0)
        rows = np.arange(0, len(audio) + 1, hop_samples) * len(frames) // len(audio)
        return Encoding(None, pooled[rows.clip(0, len(frames) - 1)])

    def arrays(self) -> Arrays:
        extractor, model = self._parts
        if model.config.model_type not in STORED_TYPES:
            raise UserError(
                f"{self.source}: a {model.config.model_type} model can teach, but a backbone must "
                f"be one of {', '.join(STORED_TYPES)}. Use it as teacher= of another model."
            )
        configs = json.dumps([extractor.to_dict(), model.config.to_dict()], default=str)
        weights = {name: value.numpy() for name, value in model.state_dict().items()}
        return {"configs": np.frombuffer(configs.encode(), np.uint8), **weights}

    def load_arrays(self, arrays: Arrays) -> None:
        library = _transformers()
        extractor_keys, keys = (
            {k: v for k, v in one.items() if k[0] != "_" and not any(w in k for w in FETCHING_KEYS)}
            for one in json.loads(arrays["configs"].tobytes())
        )
        if keys.get("model_type") not in STORED_TYPES:
            raise ValueError(f"its backbone is a {keys.get('model_type')}")
        config = library.AutoConfig.for_model(**keys)
        model = _audio_part(library.AutoModel.from_config(config, trust_remote_code=False))
        try:
            model.load_state_dict({k: torch.tensor(v) for k, v in arrays.items() if k != "configs"})
        except RuntimeError as error:
            raise ValueError("the backbone's layers differ") from error
        extractor = library.FEATURE_EXTRACTOR_MAPPING[type(config)].from_dict(extractor_keys)
        self._parts = extractor, model
