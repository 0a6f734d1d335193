"""From FFmpeg's decoded frames to chunks of samples that keep the container's times."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, pairwise
from typing import Any

import numpy as np

from snoreml.runtime.audio.notes import DecodingNotes
from snoreml.runtime.description import Floats

# A sample rate, and [frames, channels].
Chunk = tuple[int, Floats]
# The container's time (NaN if it gives none), the length in seconds, and the decoded frames,
# of which there are none for a damaged packet.
TimedFrames = tuple[float, float, Sequence[Any]]

DAMAGED = "truncated or damaged"
# Timestamps jitter, and some count whole milliseconds.
SHORTEST_GAP_S = 0.2
# A longer jump is the recorder's clock being set.
LONGEST_GAP_S = 12 * 3600


def demuxed_frames(stream: Any, notes: DecodingNotes) -> Iterator[TimedFrames]:
    """Decode a stream packet by packet, and carry on after damage.

    Args:
        stream: An audio stream that PyAV has opened.
        notes: Where damage is noted.
    """
    import av

    decode, tick_s = stream.codec_context.decode, float(stream.time_base)
    try:
        for packet in stream.container.demux(stream):
            try:
                frames = decode(packet if packet.size else None)
            except av.FFmpegError:
                notes.fault = DAMAGED
                yield math.nan, (packet.duration or 0) * tick_s, ()
                continue
            for frame in frames:
                time_s = math.nan if frame.pts is None else frame.pts * tick_s
                frame.pts = None
                yield time_s, frame.samples / max(1, frame.sample_rate), (frame,)
    except (av.FFmpegError, OSError, IndexError):
        notes.fault = DAMAGED


def with_gaps(
    timed: Iterable[TimedFrames], notes: DecodingNotes, stated_s: float | None
) -> Iterator[tuple[float, Sequence[Any]]]:
    """The frames, each run with the seconds of silence that belong before it.

    Args:
        timed: The runs of frames, in order.
        notes: Where the gaps are noted.
        stated_s: The file's length, where its container states one. No gap leads beyond it.
    """
    origin_s, position_s, silence_s = math.nan, 0.0, 0.0
    last: TimedFrames = (math.nan, 0.0, ())
    for (time_s, length_s, frames), (next_s, _, _) in pairwise(chain(timed, [last])):
        if math.isnan(origin_s):
            origin_s = time_s - position_s
        jump_s = time_s - origin_s - position_s
        # One wild timestamp is damage. A jump counts once the next timestamp follows it.
        if abs(jump_s) > SHORTEST_GAP_S and abs(next_s - time_s - length_s) < SHORTEST_GAP_S:
            room_s = stated_s + 1 - position_s if stated_s else math.inf
            if 0 < jump_s <= min(room_s, LONGEST_GAP_S):
                notes.gaps.append((position_s, position_s + jump_s))
                position_s, silence_s = position_s + jump_s, silence_s + jump_s
            else:
                origin_s += jump_s
                if jump_s > 0:
                    notes.fault = f"its timestamps jump by {jump_s:.0f} s, too far for a gap"
        position_s += length_s
        if frames:
            yield silence_s, frames
        silence_s = 0.0 if frames else silence_s + length_s


class _Queue:
    """Frames last some 20 ms, so they are gathered in C and converted in bulk."""

    def __init__(self, first: Any, chunk_frames: Callable[[int, int], int]) -> None:
        import av

        self.rate, self.channels = first.sample_rate, first.layout.nb_channels
        self.chunk_frames = chunk_frames(self.rate, self.channels)
        self.fifo = av.AudioFifo()
        # One resampler serves throughout: each holds its audio until the garbage collector runs.
        self._packer = av.AudioResampler(format="flt")

    def drain(self) -> Iterator[Chunk]:
        if not self.fifo.samples:
            return
        frame: Any = self.fifo.read()
        if frame.format.name == "fltp" and self.channels <= 2:
            planes = [np.frombuffer(plane, np.float32, frame.samples) for plane in frame.planes]
            yield self.rate, planes[0][:, None] if self.channels == 1 else np.array(planes).T
            return
        for packed in self._packer.resample(frame):
            yield self.rate, np.asarray(packed.to_ndarray(), np.float32).reshape(packed.samples, -1)


def silence(frames: int, channels: int, chunk_frames: int) -> Iterator[Floats]:
    """Chunks of zeros.

    Args:
        frames: How many frames in all.
        channels: How many channels.
        chunk_frames: The most frames in a chunk.
    """
    for left in range(frames, 0, -chunk_frames):
        yield np.zeros((min(left, chunk_frames), channels), np.float32)


def gathered(
    runs: Iterable[tuple[float, Sequence[Any]]], chunk_frames: Callable[[int, int], int]
) -> Iterator[Chunk]:
    """The samples of the frames, with zeros in the gaps, so that later times stay right.

    Args:
        runs: What `with_gaps` yields.
        chunk_frames: The size of a chunk, from a sample rate and a number of channels.
    """
    queue = None
    for silence_s, frames in runs:
        queue = queue or _Queue(frames[0], chunk_frames)
        if silence_s:
            yield from queue.drain()
            for zeros in silence(round(silence_s * queue.rate), queue.channels, queue.chunk_frames):
                yield queue.rate, zeros
        for frame in frames:
            try:
                queue.fifo.write(frame)
            except ValueError:  # joined recordings change rate or channels midway
                yield from queue.drain()
                queue = _Queue(frame, chunk_frames)
                queue.fifo.write(frame)
        if queue.fifo.samples >= queue.chunk_frames:
            yield from queue.drain()
    if queue:
        yield from queue.drain()
