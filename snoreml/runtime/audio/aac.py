"""Decode the AAC track of an MP4 file, to the very samples that FFmpeg gives for the whole file.

One decoder takes all the packets in order. AAC replaces noisy bands with random numbers whose
state runs through the file, so a decoder that began midway would give other samples and scores.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from snoreml.runtime.audio import mp4
from snoreml.runtime.audio.frames import DAMAGED, Chunk, TimedFrames, gathered, with_gaps
from snoreml.runtime.audio.notes import DecodingNotes


class _Decoder:
    def __init__(self, track: mp4.AacTrack, notes: DecodingNotes) -> None:
        import av

        self._av, self._track, self._notes = av, track, notes
        self._context = self._new_context()
        # FFmpeg decodes packets that are joined end to end in one call, which saves a third.
        self._joins_packets = True

    def _new_context(self) -> Any:
        context = self._av.CodecContext.create("aac", "r")
        context.extradata = self._track.config
        return context

    def _frames(self, run: mp4.PacketRun) -> list[Any]:
        # The copy has the padding that the decoder may read.
        packet = self._av.Packet(len(run.content))
        packet.update(run.content)
        try:
            return list(self._context.decode(packet)) if run.content else []
        except self._av.FFmpegError:
            return []

    def decode(self, run: mp4.PacketRun) -> Iterator[TimedFrames]:
        if len(run.sizes) > 1 and self._joins_packets:
            if len(frames := self._frames(run)) == len(run.sizes):
                yield self._timed(run, frames)
                return
            # Damage, or an encoder that pads its packets.
            self._joins_packets, self._context = False, self._new_context()
        for packet in mp4.single_packets(run):
            yield self._timed(packet, self._frames(packet))

    def _timed(self, run: mp4.PacketRun, frames: list[Any]) -> TimedFrames:
        ticks_a_second = self._track.ticks_a_second
        if not frames:
            self._notes.fault = DAMAGED
            return math.nan, min(1.0, sum(run.durations) / ticks_a_second), frames
        length_s = len(frames) * frames[0].samples / frames[0].sample_rate
        return run.tick / ticks_a_second, length_s, frames


def _after(chunks: Iterable[Chunk], skip_s: float) -> Iterator[Chunk]:
    for rate, chunk in chunks:
        skipped = min(len(chunk), round(skip_s * rate))
        skip_s -= skipped / rate
        if skipped < len(chunk):
            yield rate, chunk[skipped:]


def aac_chunks(
    path: Path, track: mp4.AacTrack, notes: DecodingNotes, chunk_frames: Callable[[int, int], int]
) -> Iterator[Chunk]:
    """The track's samples.

    Args:
        path: The MP4 file.
        track: What `mp4.read_track` found in it.
        notes: Where gaps and damage are noted.
        chunk_frames: The size of a chunk, from a sample rate and a number of channels.
    """
    decoder, skip_s = _Decoder(track, notes), track.first_tick / track.ticks_a_second
    with path.open("rb") as file:
        timed = (frames for run in mp4.packet_runs(file, track) for frames in decoder.decode(run))
        runs = with_gaps(timed, notes, skip_s + track.duration_s)
        yield from _after(gathered(runs, chunk_frames), skip_s)
    notes.gaps[:] = [(max(0.0, start_s - skip_s), end_s - skip_s) for start_s, end_s in notes.gaps]
