"""A few seconds from anywhere in a long recording, without decoding what comes before them."""

from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from snoreml.common.errors import UserError
from snoreml.runtime.audio import decoders, edf
from snoreml.runtime.audio.io import to_mono
from snoreml.runtime.audio.notes import DecodingNotes
from snoreml.runtime.description import Floats

# A lossy decoder needs some frames before its output is right.
LEAD_IN_S = 0.5
# Containers round their timestamps, so only a larger step between frames is a gap.
SHORTEST_GAP_S = 0.05

# When it starts in the recording, its sample rate, and [frames, channels].
_Piece = tuple[float, float, Floats]


class SeekableAudio:
    """Keeps its file open, since FFmpeg may have read all of it to find a place. Not for threads.

    Args:
        path: The recording.
        channel: The label of the channel to read from an EDF; by default its microphone's.
    """

    def __init__(self, path: Path, channel: str | None = None) -> None:
        self.path, self._channel = path, channel
        self._stack = ExitStack()
        self._stream: Any = None
        self._origin_s = 0.0

    def close(self) -> None:
        self._stack.close()
        self._stream = None

    def _ffmpeg_pieces(self, start_s: float) -> Iterator[_Piece]:
        av = decoders.require("av", self.path)
        with suppress(av.FFmpegError, OSError, StopIteration, TypeError):
            if self._stream is None or start_s < 2 * LEAD_IN_S:
                self.close()
                self._stream = self._stack.enter_context(decoders.open_ffmpeg(self.path))
                frames = self._stream.container.decode(self._stream)
                first = next(frames)
                self._origin_s = first.time
                yield 0.0, first.sample_rate, _samples(av, first)
            stream = self._stream
            if start_s >= 2 * LEAD_IN_S:
                place = int((self._origin_s + start_s - LEAD_IN_S) / stream.time_base)
                stream.container.seek(place, stream=stream)
                frames = stream.container.decode(stream)
            for frame in frames:
                yield frame.time - self._origin_s, frame.sample_rate, _samples(av, frame)

    def _edf_pieces(self, header: edf.EdfHeader, start_s: float) -> Iterator[_Piece]:
        channel = edf.microphone(self.path, header, self._channel)
        # Where there may be gaps, a record's place in the file does not tell its time.
        skipped = 0 if header.onsets else min(int(start_s / header.record_s), header.records)
        offset, left = header.data_offset + skipped * header.record_bytes, header.records - skipped
        rest, at_s = replace(header, data_offset=offset, records=left), skipped * header.record_s
        for chunk in edf.read_frames(self.path, rest, channel, DecodingNotes()):
            yield at_s, channel.rate_hz, chunk
            at_s += len(chunk) / channel.rate_hz

    def read(self, start_s: float, end_s: float, sample_rate: int) -> Floats:
        """Mono audio, with zeros where the recording has none.

        Args:
            start_s: Seconds from the recording's first sample.
            end_s: Likewise.
            sample_rate: Of the result, in Hz.
        """
        header = edf.read_header(self.path)
        pieces = self._edf_pieces(header, start_s) if header else self._ffmpeg_pieces(start_s)
        joined = _joined(pieces, start_s, end_s)
        if joined is None:
            raise UserError(
                f"{self.path}: it has no sound to be found at {start_s:.0f} s. "
                "Check that it is the recording that was scored, or convert it to WAV."
            )
        rate, audio = joined
        soxr = decoders.require("soxr", self.path)
        return np.asarray(soxr.resample(next(to_mono([audio])), rate, sample_rate), np.float32)


def _samples(av: Any, frame: Any) -> Floats:
    (packed,) = av.AudioResampler(format="flt").resample(frame)
    return np.asarray(packed.to_ndarray(), np.float32).reshape(packed.samples, -1)


def _joined(pieces: Iterator[_Piece], start_s: float, end_s: float) -> tuple[float, Floats] | None:
    """The span, at the rate and with the channels of its first piece. None past the end."""
    rate, audio, position = 0.0, np.empty((0, 0), np.float32), 0
    for at_s, own_rate, samples in pieces:
        if at_s + len(samples) / own_rate <= start_s:
            continue
        stated = round((at_s - start_s) * own_rate)
        if not rate:
            rate, position = own_rate, stated
            audio = np.zeros(
                (max(1, round((end_s - start_s) * rate)), samples.shape[1]), np.float32
            )
        elif stated - position > SHORTEST_GAP_S * rate:
            position = stated
        if position >= len(audio) or (own_rate, samples.shape[1]) != (rate, audio.shape[1]):
            break
        kept = samples[max(0, -position) : len(audio) - position]
        audio[max(0, position) :][: len(kept)] = kept
        position += len(samples)
    return (rate, np.nan_to_num(audio)) if rate else None
