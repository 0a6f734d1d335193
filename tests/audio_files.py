"""Sound saved as other people's tools save it."""

import av
import edfio
import numpy as np
import soxr

from snoreml.data.synthetic import sounds

RATE = 16_000


def snoring(seed=0, seconds=4.0, level=0.4):
    """Generated snores of one second, from 0.5 s and every 2 s, in a quiet room."""
    rng = np.random.default_rng(seed)
    sleeper = sounds.random_sleeper(rng)
    audio = 0.002 * sounds.room_noise(rng, RATE, seconds)
    for start_s in np.arange(0.5, seconds - 1, 2):
        sounds.add_at(audio, level * sounds.snore(sleeper, rng, RATE, 1.0), start_s, RATE)
    return audio


def hiss(seed=0, seconds=2.0, level=0.05):
    rng = np.random.default_rng(seed)
    return (level * rng.standard_normal(round(seconds * RATE))).astype(np.float32)


def encode(path, audio, codec, container, rate=48_000, layout="mono", video=False, **options):
    """Through FFmpeg; `audio` is mono at RATE, and is copied to every channel."""
    channels = av.AudioLayout(layout).nb_channels
    samples = np.repeat(soxr.resample(np.asarray(audio), RATE, rate), channels)
    with av.open(str(path), "w", format=container, options=options) as output:
        if video:
            pictures = output.add_stream("mpeg4", rate=5, width=32, height=32)
        stream = output.add_stream(codec, rate=rate, layout=layout, bit_rate=64_000 * channels)
        if video:
            picture = av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8))
            output.mux(pictures.encode(picture) + pictures.encode(None))
        frame = av.AudioFrame.from_ndarray(samples[None], format="flt", layout=layout)
        frame.sample_rate, frame.pts = rate, 0
        output.mux(stream.encode(frame) + stream.encode(None))
    return path


def remux(source, path, container, gap_at_s=None, gap_s=0.0, **options):
    """The same packets in another container, those from `gap_at_s` on made later by `gap_s`."""
    with av.open(str(source)) as given, av.open(str(path), "w", container, options) as output:
        stream = output.add_stream_from_template(given.streams.audio[0])
        for packet in given.demux(given.streams.audio[0]):
            if packet.size:
                if gap_at_s is not None and packet.pts * packet.time_base >= gap_at_s:
                    packet.pts = packet.dts = packet.pts + round(gap_s / packet.time_base)
                packet.stream = stream
                output.mux(packet)
    return path


def write_study(path, microphones, **header):
    """An EDF with an EEG and an airflow channel. `microphones` maps labels to (samples, rate)."""
    samples, rate = next(iter(microphones.values()))
    seconds = len(samples) // rate
    signals = [
        edfio.EdfSignal(hiss(seconds=seconds)[: 100 * seconds].astype(float), 100, label=label)
        for label in ("EEG C3-A2", "Flow")
    ]
    for label, (samples, rate) in microphones.items():
        signals.append(
            edfio.EdfSignal(samples.astype(float), rate, label=label, physical_range=(-1, 1))
        )
    edfio.Edf(signals, annotations=[], **header).write(path)
    return path
