"""Cut a labelled recording into clips that carry their snore times."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from snoreml.data.labels.reader import Label
from snoreml.data.labels.words import without_counter
from snoreml.data.manifest import Clip
from snoreml.data.weak_labels import Span

MIN_CLIP_S = 0.1
# A cut keeps this far from a snore where it can, so that windows centred on the snore fit.
CUT_MARGIN_S = 1.0


def _merged(labels: Iterable[Label], *, touching: bool = True) -> list[Span]:
    spans: list[Span] = []
    for start_s, end_s in sorted((label.start_s, label.end_s) for label in labels):
        if spans and (start_s < spans[-1][1] or (touching and start_s == spans[-1][1])):
            start_s, earlier_end_s = spans.pop()
            end_s = max(end_s, earlier_end_s)
        spans.append((start_s, end_s))
    return spans


def _within(spans: Sequence[Span], start_s: float, end_s: float) -> list[Span]:
    """The parts of ordered, separate spans that lie between two times."""
    first = bisect_right(spans, start_s, key=lambda span: span[1])
    after = bisect_left(spans, end_s, key=lambda span: span[0])
    return [(max(a, start_s), min(b, end_s)) for a, b in spans[first:after]]


def _without(spans: Iterable[Span], holes: Sequence[Span]) -> list[Span]:
    kept = []
    for start_s, end_s in spans:
        edges = [
            start_s,
            *(edge for hole in _within(holes, start_s, end_s) for edge in hole),
            end_s,
        ]
        kept += [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if b > a]
    return kept


def _cut_near(time_s: float, reach_s: float, snores: Sequence[Span]) -> float:
    places = []
    for start_s, end_s in _without([(time_s - reach_s, time_s + reach_s)], snores):
        margin_s = min(CUT_MARGIN_S, (end_s - start_s) / 2)
        places.append((-margin_s, min(max(time_s, start_s + margin_s), end_s - margin_s)))
    best = min(places, key=lambda place: (place[0], abs(place[1] - time_s)), default=(0, time_s))
    return best[1]


def _pieces(span: Span, snores: Sequence[Span], segment_s: float) -> Iterator[Span]:
    start_s, end_s = span
    count = max(1, round((end_s - start_s) / segment_s))
    step_s = (end_s - start_s) / count
    cuts = (_cut_near(start_s + n * step_s, 0.4 * step_s, snores) for n in range(1, count))
    return pairwise(round(time_s, 6) for time_s in (start_s, *cuts, end_s))


def cut_into_clips(
    whole: Clip, labels: Sequence[Label], duration_s: float, segment_s: float, unlabelled: str
) -> list[Clip]:
    """Clips like `whole`, of about `segment_s`. `unlabelled` time is 'other', or 'ignore'd."""
    snores = _merged((label for label in labels if label.label == "snore"), touching=False)
    doubtful = _without(_merged(label for label in labels if label.label == "ignore"), snores)
    known = [(0.0, duration_s)] if unlabelled == "other" else _merged(labels)
    others = sorted((label for label in labels if label.label == "other"), key=lambda o: o.start_s)
    sounding: list[Label] = []
    clips, begun = [], 0
    for span in _without(known, doubtful):
        for start_s, end_s in _pieces(span, snores, segment_s):
            if end_s - start_s < MIN_CLIP_S:
                continue
            earlier, begun = begun, bisect_left(others, end_s, key=lambda other: other.start_s)
            sounding = [o for o in (*sounding, *others[earlier:begun]) if o.end_s > start_s]
            words = Counter(without_counter(other.word).casefold() for other in sounding)
            inside = _within(snores, start_s, end_s)
            shifted = ((round(a - start_s, 6), round(b - start_s, 6)) for a, b in inside)
            events = tuple((a, b) for a, b in shifted if b - a > 1e-5)
            kind = "snoring" if events else max(words, key=words.__getitem__, default="unlabelled")
            label = "snore" if events else "other"
            clips.append(
                replace(whole, label=label, kind=kind, start_s=start_s, end_s=end_s, events=events)
            )
    return clips
