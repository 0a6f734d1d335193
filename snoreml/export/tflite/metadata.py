"""The metadata and labels that MediaPipe's AudioClassifier looks for in a TFLite file.

The libraries that wrote these are abandoned, so the few tables are written here. Their slots are
the order of the fields in TensorFlow Lite's metadata_schema.fbs.
"""

import zipfile
from pathlib import Path
from typing import Any

import flatbuffers
import numpy as np

from snoreml import __version__
from snoreml.runtime.description import Description

LABELS_FILE = "labels.txt"
FEATURE_PROPERTIES, AUDIO_PROPERTIES = np.uint8(1), np.uint8(4)
TENSOR_AXIS_LABELS = np.uint8(2)
# The first version of the schema that has AudioProperties.
MIN_PARSER_VERSION = "1.3.0"


def _write(builder: flatbuffers.Builder, content: Any) -> int:
    """A string, a list of tables, or a table given as {slot: field}."""
    if isinstance(content, str):
        return int(builder.CreateString(content))
    if isinstance(content, list):
        tables = [_write(builder, table) for table in content]
        builder.StartVector(4, len(tables), 4)
        for table in reversed(tables):
            builder.PrependUOffsetTRelative(table)
        return int(builder.EndVector())
    numbers = {slot: field for slot, field in content.items() if isinstance(field, np.integer)}
    offsets = {slot: _write(builder, content[slot]) for slot in content if slot not in numbers}
    builder.StartObject(max(content, default=-1) + 1)
    for slot, offset in offsets.items():
        builder.PrependUOffsetTRelativeSlot(slot, offset, 0)
    for slot, number in numbers.items():
        prepend = builder.PrependUint8Slot if number.itemsize == 1 else builder.PrependUint32Slot
        prepend(slot, int(number), 0)
    return int(builder.EndObject())


def audio_metadata(description: Description, terms: str = "") -> bytes:
    """The TFLITE_METADATA entry of a model file.

    Args:
        description: The model's.
        terms: Its terms of use, for the `license` field.
    """
    stage = " after the context stage in manifest.json" if description.context else ""
    audio = {0: np.uint32(description.sample_rate), 1: np.uint32(1)}  # sample_rate, channels
    labels = {0: LABELS_FILE, 2: TENSOR_AXIS_LABELS}  # name, type
    # name, description, content, associated_files
    waveform = {0: "waveform", 1: "Mono samples from -1 to 1.", 3: {0: AUDIO_PROPERTIES, 1: audio}}
    scores = {0: "scores", 1: "Probabilities.", 3: {0: FEATURE_PROPERTIES, 1: {}}, 6: [labels]}
    model = {
        0: f"snoreml {description.model}",
        1: f"A snore scores {description.threshold:.6g} or more{stage}. Not a medical device.",
        2: __version__,
        3: [{2: [waveform], 3: [scores]}],  # the subgraph's inputs and outputs
        **({5: terms} if terms else {}),
        7: MIN_PARSER_VERSION,
    }
    builder = flatbuffers.Builder()
    builder.Finish(_write(builder, model), file_identifier=b"M001")
    return bytes(builder.Output())


def append_labels(model_path: Path, description: Description) -> None:
    """A TFLite file carries its labels as a zip archive after the flatbuffer."""
    with zipfile.ZipFile(model_path, "a") as archive:
        # A bare ZipInfo has a fixed date, so that the same model gives the same bytes.
        archive.writestr(zipfile.ZipInfo(LABELS_FILE), "\n".join(description.labels) + "\n")
