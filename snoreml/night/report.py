"""report.html: one file, with no script and nothing to fetch.

collector = Collector(sample_rate)                 # one a recording
collector.push(audio)                              # every block, as it is scored
recording = collector.finish(name, path, events)
write_report(folder / "report.html", [recording], model=run_name, clips=0)
"""

from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from pathlib import Path

from snoreml.common.files import write_text
from snoreml.common.wording import count_text, duration_text
from snoreml.night import timeline
from snoreml.night.clips import playable_snores
from snoreml.night.figures import (
    EPISODE_MAX_GAP_S,
    EPISODE_MIN_SNORES,
    Collector,
    Recording,
    Snore,
    typical_loudness_db,
)

__all__ = ["Collector", "Recording", "write_report"]

# Of a larger folder, the longest recordings get a timeline and the rest a row.
MOST_DETAILED = 31
EPISODES_SHOWN = 8
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; media-src data:; img-src data:"


def _offset(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def _card(title: str, content: str) -> str:
    return f'<section class="card"><h3>{title}</h3>{content}</section>'


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """The cells are HTML."""
    head = "".join(f"<th>{heading}</th>" for heading in headings)
    body = "".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>" for row in rows)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def _episode_s(episode: list[Snore]) -> float:
    return episode[-1].end_s - episode[0].start_s


def _tiles(recording: Recording) -> str:
    snores, episodes = recording.snores, recording.episodes
    longest = f"longest {duration_text(max(map(_episode_s, episodes)))}" if episodes else "none"
    share = f"{recording.share:.1%} of the time"
    tiles = [
        ("Snoring time", duration_text(recording.snoring_s), share),
        ("Snores an hour", f"{recording.snores_per_hour:,.0f}", f"{len(snores):,} in all"),
        ("Episodes", str(len(episodes)), longest),
        ("Loudness", f"+{typical_loudness_db(snores):.0f} dB", "over the room")
        if snores
        else ("Loudness", "–", "no snores found"),
    ]
    cells = "".join(
        f'<div><dt>{label}</dt><dd><b>{value}</b><span class="note">{note}</span></dd></div>'
        for label, value, note in tiles
    )
    return f'<dl class="tiles">{cells}</dl>'


def _episode_table(episodes: list[list[Snore]]) -> str:
    rows = (
        (
            _offset(episode[0].start_s),
            duration_text(_episode_s(episode)),
            f"{len(episode):,}",
            f"+{typical_loudness_db(episode):.0f} dB",
        )
        for episode in episodes
    )
    return _table(("From", "Length", "Snores", "Loudness"), rows)


def _episodes(episodes: list[list[Snore]]) -> str:
    if len(episodes) <= EPISODES_SHOWN:
        return _card("Episodes", _episode_table(episodes)) if episodes else ""
    longest = sorted(episodes, key=_episode_s)[-EPISODES_SHOWN:]
    longest.sort(key=lambda episode: episode[0].start_s)
    every = f"<details><summary>All {len(episodes)}</summary>{_episode_table(episodes)}</details>"
    return _card("Longest episodes", _episode_table(longest) + every)


def _players(recording: Recording, count: int) -> str:
    players = "".join(
        f'<figure><figcaption class="note">At {_offset(snore.start_s)}, '
        f'+{snore.above_room_db:.0f} dB</figcaption><audio controls src="{url}"></audio></figure>'
        for snore, url in playable_snores(recording, count)
    )
    return players and _card("Listen", players + '<p class="note">Played at equal volume.</p>')


def _details(recording: Recording, clips: int) -> str:
    chart = _card(
        f"Timeline of {duration_text(recording.duration_s)}", timeline.timeline(recording)
    )
    return _tiles(recording) + chart + _episodes(recording.episodes) + _players(recording, clips)


def _many(recordings: Sequence[Recording], clips: int) -> str:
    by_length = sorted(range(len(recordings)), key=lambda index: -recordings[index].duration_s)
    detailed = sorted(by_length[:MOST_DETAILED])
    rows = []
    for index, recording in enumerate(recordings):
        name = f'<span class="name">{escape(recording.name)}</span>'
        if index in detailed:
            name = f'<a href="#recording-{index}">{name}</a>'
        length = duration_text(recording.duration_s)
        rows.append((name, length, f"{len(recording.snores):,}", f"{recording.share:.1%}"))
    return _card("Recordings", _table(("File", "Length", "Snores", "Share"), rows)) + "".join(
        f'<article id="recording-{index}"><h2>{escape(recordings[index].name)}</h2>'
        f"{_details(recordings[index], clips)}</article>"
        for index in detailed
    )


def write_report(
    path: Path,
    recordings: Sequence[Recording],
    *,
    model: str,
    clips: int = 0,
    unreadable: Sequence[str] = (),
) -> None:
    """`clips` snores of each recording are embedded as audio; `unreadable` names skipped files."""
    if len(recordings) == 1:
        subject, body = recordings[0].name, _details(recordings[0], clips)
    else:
        subject = count_text(len(recordings), "recording")
        body = _many(recordings, clips) if recordings else ""
    if unreadable:
        body += _card("Not read", "".join(f'<p class="note">{escape(n)}</p>' for n in unreadable))
    style = (files("snoreml.runtime.listener") / "assets" / "style.css").read_text("utf-8")
    page = f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<link rel="icon" href="data:,"><title>Night report: {escape(subject)}</title>
<style>{style}{timeline.STYLE}</style></head><body>
<header><p class="brand">snoreml</p><h1>Night report</h1><p class="note">{escape(subject)}</p>
</header><main>{body}</main>
<footer><p><b>This is not a diagnosis.</b> A model counted sounds like snoring. It can be wrong, it
cannot tell who snored, and it does not detect sleep apnoea. Take any worry to a physician.</p>
<p>Snoring time adds up the snores, without the pauses between them. An episode is
{EPISODE_MIN_SNORES} or more snores at most {EPISODE_MAX_GAP_S:.0f} s apart. Loudness is the median
snore's peak over the quiet of the same recording, not a calibrated sound level. Times count from
the start of the recording.</p><p class="name">Model: {escape(model)}</p></footer></body></html>
"""
    # A file's name need not be valid UTF-8.
    write_text(path, page.encode("utf-8", "replace").decode())
