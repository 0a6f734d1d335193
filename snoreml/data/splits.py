"""Split by person or source recording, never by clip."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Set
from dataclasses import replace

from snoreml.common.errors import UserError
from snoreml.data.fingerprint import digest_of
from snoreml.data.manifest import SPLITS, Clip
from snoreml.runtime.description import LABELS

SPLIT_WORDS = {
    **dict.fromkeys(("train", "training"), "train"),
    **dict.fromkeys(("val", "valid", "validation", "dev"), "val"),
    **dict.fromkeys(("test", "testing", "eval", "evaluation"), "test"),
}


def _check_shares(val_share: float, test_share: float) -> None:
    are_numbers = all(isinstance(s, int | float) and s >= 0 for s in (val_share, test_share))
    if not are_numbers or val_share + test_share > 1:
        raise UserError(
            f"val_share is {val_share} and test_share is {test_share}. "
            "Give fractions, such as 0.15, that add up to at most 1."
        )


def assign_splits(
    clips: Iterable[Clip], *, val_share: float, test_share: float, seed: int
) -> list[Clip]:
    """Give each group one split, keeping each class near the shares; the clips' order is kept.

    With too few groups of a class, training is served first, then validation. Shares that add
    up to 1 leave nothing for training, for a dataset that is only evaluated.
    """
    _check_shares(val_share, test_share)
    clips = list(clips)
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for clip in clips:
        counts[clip.group][clip.label] += 1
    totals = Counter(clip.label for clip in clips)
    shares = {"train": 1 - val_share - test_share, "val": val_share, "test": test_share}
    # The first split with a share starts with every group, and hands some to the others.
    home, *others = [split for split in SPLITS if shares[split] > 1e-9]
    split_of = dict.fromkeys(sorted(counts, key=lambda group: digest_of([seed, group])), home)
    held = {split: Counter(totals if split == home else ()) for split in SPLITS}

    def is_spare(group: str) -> bool:
        leaves_some = all(held[home][label] > count for label, count in counts[group].items())
        return split_of[group] == home and leaves_some

    def helps(group: str, split: str) -> bool:
        misses = {label: held[split][label] - shares[split] * totals[label] for label in totals}
        change = sum(
            (abs(misses[label] + count) - abs(misses[label])) / totals[label]
            for label, count in counts[group].items()
        )
        return change < 0

    def move(group: str, split: str) -> None:
        split_of[group] = split
        held[home] -= counts[group]
        held[split] += counts[group]

    for split in others:
        for label in reversed(LABELS):
            spare = [group for group in split_of if counts[group][label] and is_spare(group)]
            if spare and not held[split][label]:
                smallest = min(spare, key=lambda group: counts[group].total())
                move(next((group for group in spare if helps(group, split)), smallest), split)
    for split in others:
        for group in split_of:
            if is_spare(group) and helps(group, split):
                move(group, split)
    return [replace(clip, split=split_of[clip.group]) for clip in clips]


def complete_splits(
    clips: Iterable[Clip], stated: Set[str], *, val_share: float, test_share: float, seed: int
) -> list[Clip]:
    """Keep the splits of the `stated` groups, and assign those of the rest.

    People often state only train and test, and then validation comes out of training.
    """
    clips = list(clips)
    free = [clip for clip in clips if clip.group not in stated]
    kept = [clip for clip in clips if clip.group in stated]
    if not free:
        held_out = {clip.group for clip in kept if clip.split != "train"}
        free = [clip for clip in kept if clip.group not in held_out]
        val_share *= all(clip.split != "val" for clip in kept)
        test_share = 0
    elif any(clip.split == "test" for clip in kept):
        test_share = 0
    assigned = assign_splits(free, val_share=val_share, test_share=test_share, seed=seed)
    split_of = {clip.group: clip.split for clip in assigned}
    return [replace(clip, split=split_of.get(clip.group, clip.split)) for clip in clips]


def without_crossing_groups(clips: Iterable[Clip]) -> list[Clip]:
    """Where a group lies in several splits, keep only its clips in the most held-out one."""
    clips = list(clips)
    rank: dict[str, int] = defaultdict(int)
    for clip in clips:
        rank[clip.group] = max(rank[clip.group], SPLITS.index(clip.split))
    return [clip for clip in clips if clip.split == SPLITS[rank[clip.group]]]
