"""report.html: one file, with no script and nothing to fetch.

collector = Collector(sample_rate)                 # one a recording
collector.push(audio)                              # every block, as it is scored
recording = collector.finish(name, path, events)
write_report(folder / "report.html", [recording], model=run_name, clips=0)
"""

import math
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from pathlib import Path

from snoreml.common.files import write_text
from snoreml.common.wording import count_text, duration_text
from snoreml.night.clips import playable_snores
from snoreml.night.figures import Collector
from snoreml.runtime import timeline
from snoreml.runtime.listener.status import LAST_SECONDS, SNORE_SECONDS
from snoreml.runtime.recording import (
    EPISODE_MAX_GAP_S,
    EPISODE_MIN_SNORES,
    Recording,
    Snore,
    share_of,
    typical_loudness_db,
)

__all__ = ["Collector", "Recording", "write_report"]

# Of a larger folder, the longest recordings get a timeline and the rest a row.
MOST_DETAILED = 31
EPISODES_SHOWN = 8
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; media-src data:; img-src data:"
_STYLE = """
audio { width: 100%; height: 2.5rem; }
figcaption { margin: .5rem 0 .25rem; }
.doubt { margin: 0 0 .75rem; border-color: var(--loud); }
.doubt h3, .flag { color: var(--loud); }
@media (min-width: 42rem) { .tiles { grid-template-columns: repeat(3, 1fr); } }
"""
_EXPLANATION = f"""<p><b>This is not a diagnosis.</b> A model counted sounds like snoring. It can be
wrong, it cannot tell who snored, and it does not detect sleep apnoea. Take any worry to a
physician.</p>
<p><b>Snore sound</b> adds up the snores themselves. <b>Snoring periods</b> include the breaths
between them: they last while {SNORE_SECONDS} of the last {LAST_SECONDS} seconds hold a snore. Both
are shares of the time heard. An episode is {EPISODE_MIN_SNORES} or more snores at most
{EPISODE_MAX_GAP_S:.0f} s apart. Loudness is the median snore's peak over the quiet of the same
recording, not a calibrated sound level. Where the clock time is unknown, times count from the start
of the recording.</p>"""


def _time(recording: Recording, seconds: float) -> str:
    if recording.start:
        return f"{recording.start.after(seconds).time:%H:%M:%S}"
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def _loudness(snores: Iterable[Snore]) -> str:
    level_db = typical_loudness_db(snores)
    return "–" if math.isnan(level_db) else f"+{level_db:.0f} dB"


def _share(seconds: float, recording: Recording) -> str:
    return f"{share_of(seconds, recording.heard_s):.1%}" if recording.heard_s else "–"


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
    measures = {"Snore sound": recording.snoring_s, "Snoring periods": recording.periods_s}
    tiles = [
        *(
            (name, duration_text(seconds), f"{_share(seconds, recording)} of the time heard")
            for name, seconds in measures.items()
        ),
        ("Snores an hour", f"{recording.snores_per_hour:,.0f}", f"{len(snores):,} in all"),
        ("Episodes", str(len(episodes)), longest),
        ("Loudness", _loudness(snores), "over the room" if snores else "no snores found"),
    ]
    if not recording.heard_s:
        tiles = [(name, "–", "nothing was heard") for name, _, _ in tiles]
    length = duration_text(recording.duration_s)
    tiles.append(("Heard", duration_text(recording.heard_s), f"of {length}"))
    cells = "".join(
        f'<div><dt>{label}</dt><dd><b>{value}</b><span class="note">{note}</span></dd></div>'
        for label, value, note in tiles
    )
    return f'<dl class="tiles">{cells}</dl>'


def _episode_table(recording: Recording, episodes: list[list[Snore]]) -> str:
    rows = (
        (
            _time(recording, episode[0].start_s),
            duration_text(_episode_s(episode)),
            f"{len(episode):,}",
            _loudness(episode),
        )
        for episode in episodes
    )
    return _table(("From", "Length", "Snores", "Loudness"), rows)


def _folded(summary: str, content: str) -> str:
    return f"<details><summary>{summary}</summary>{content}</details>"


def _episodes(recording: Recording) -> str:
    episodes = recording.episodes
    if len(episodes) <= EPISODES_SHOWN:
        return _card("Episodes", _episode_table(recording, episodes)) if episodes else ""
    longest = sorted(episodes, key=_episode_s)[-EPISODES_SHOWN:]
    longest.sort(key=lambda episode: episode[0].start_s)
    every = _folded(f"All {len(episodes)}", _episode_table(recording, episodes))
    return _card("Longest episodes", _episode_table(recording, longest) + every)


def _concerns(recording: Recording) -> str:
    items = "".join(f'<p class="name">{escape(one.message)}</p>' for one in recording.concerns)
    title = "<h3>Read these figures with care</h3>"
    return items and f'<section class="card doubt">{title}{items}</section>'


def _unheard(recording: Recording) -> str:
    rows = [
        (_time(recording, start_s), _time(recording, end_s), duration_text(end_s - start_s))
        for start_s, end_s in recording.unheard
    ]
    table = _table(("From", "To", "Length"), rows)
    if len(rows) > EPISODES_SHOWN:
        table = _folded(f"All {len(rows):,} stretches", table)
    return _card("Not heard", table) if rows else ""


def _files(recording: Recording) -> str:
    rows = [
        (_name(part.name), _time(recording, part.offset_s), duration_text(part.duration_s))
        for part in recording.parts
    ]
    table = _folded(count_text(len(rows), "file"), _table(("File", "From", "Length"), rows))
    return _card("Joined into one night", table) if len(rows) > 1 else ""


def _name(text: str) -> str:
    return f'<span class="name">{escape(text)}</span>'


def _players(recording: Recording, count: int) -> str:
    players = "".join(
        f'<figure><figcaption class="note">At {_time(recording, snore.start_s)}, '
        f'{_loudness([snore])}</figcaption><audio controls src="{url}"></audio></figure>'
        for snore, url in playable_snores(recording, count)
    )
    return players and _card("Listen", players + '<p class="note">Played at equal volume.</p>')


def _details(recording: Recording, clips: int) -> str:
    title = f"Timeline of {duration_text(recording.duration_s)}"
    if start := recording.start:
        title = f"{start} to {start.after(recording.duration_s).time:%H:%M}"
    return "".join(
        [
            _concerns(recording),
            _tiles(recording),
            _card(title, timeline.timeline(recording)),
            _episodes(recording),
            _unheard(recording),
            _files(recording),
            _players(recording, clips),
        ]
    )


def _row(recording: Recording, anchor: str | None) -> tuple[str, ...]:
    name = f'<a href="#{anchor}">{_name(recording.name)}</a>' if anchor else _name(recording.name)
    if kinds := [concern.kind.replace("_", " ") for concern in recording.concerns]:
        name += f'<br><small class="flag">{", ".join(dict.fromkeys(kinds))}</small>'
    shares = (_share(seconds, recording) for seconds in (recording.snoring_s, recording.periods_s))
    return name, duration_text(recording.heard_s), f"{len(recording.snores):,}", *shares


def _many(recordings: Sequence[Recording], clips: int) -> str:
    by_length = sorted(range(len(recordings)), key=lambda index: -recordings[index].duration_s)
    anchors = {index: f"recording-{index}" for index in sorted(by_length[:MOST_DETAILED])}
    rows = [_row(recording, anchors.get(index)) for index, recording in enumerate(recordings)]
    headings = ("Recording", "Heard", "Snores", "Snore sound", "Snoring periods")
    return _card("Recordings", _table(headings, rows)) + "".join(
        f'<article id="{anchor}"><h2>{escape(recordings[index].name)}</h2>'
        f"{_details(recordings[index], clips)}</article>"
        for index, anchor in anchors.items()
    )


def write_report(
    path: Path,
    recordings: Sequence[Recording],
    *,
    model: str,
    clips: int = 0,
    unreadable: Sequence[str] = (),
) -> None:
    """Write the page.

    Args:
        path: The HTML file.
        recordings: The findings, one a night.
        model: The name of the model that found them; empty if there was not just one.
        clips: How many snores of each recording to embed as audio.
        unreadable: The names of the files that were skipped.
    """
    if len(recordings) == 1:
        subject, body = recordings[0].name, _details(recordings[0], clips)
    else:
        subject = count_text(len(recordings), "recording")
        body = _many(recordings, clips) if recordings else ""
    if unreadable:
        body += _card("Not read", "".join(f'<p class="note">{escape(n)}</p>' for n in unreadable))
    style = (files("snoreml.runtime.listener") / "assets" / "style.css").read_text("utf-8")
    credit = model and f'<p class="name">Model: {escape(model)}</p>'
    page = f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<link rel="icon" href="data:,"><title>Night report: {escape(subject)}</title>
<style>{style}{timeline.STYLE}{_STYLE}</style></head><body>
<header><p class="brand">snoreml</p><h1>Night report</h1><p class="note">{escape(subject)}</p>
</header><main>{body}</main>
<footer>{_EXPLANATION}{credit}</footer></body></html>
"""
    # A file's name need not be valid UTF-8.
    write_text(path, page.encode("utf-8", "replace").decode())
