import pytest
from hypothesis import given
from hypothesis import strategies as st

from snoreml.common.errors import DataWarning, UserError
from snoreml.data.builders.combined import build_combined
from snoreml.data.manifest import SPLITS, Clip, Manifest
from snoreml.data.splits import assign_splits, complete_splits

SHARES = {"val_share": 0.2, "test_share": 0.1}
ROWS = st.lists(st.tuples(st.sampled_from(["snore", "other"]), st.integers(0, 15)), min_size=1)


def make(rows, split="train"):
    return [
        Clip(f"{n}.wav", label, str(group), split, "made") for n, (label, group) in enumerate(rows)
    ]


def splits(clips):
    return {(clip.group, clip.split) for clip in clips}


@given(ROWS, st.integers(0, 99))
def test_a_group_has_one_split_whatever_the_order(rows, seed):
    clips = assign_splits(make(rows), **SHARES, seed=seed)
    assert [(clip.label, int(clip.group)) for clip in clips] == rows
    assert len(splits(clips)) == len({group for _, group in rows})
    assert splits(clips) == splits(assign_splits(make(rows[::-1]), **SHARES, seed=seed))
    assert {c.label for c in clips if c.split == "train"} == {label for label, _ in rows}


@given(st.lists(st.integers(1, 60), min_size=3, max_size=8), st.booleans(), st.integers(0, 99))
def test_three_groups_of_a_class_reach_every_split(sizes, same_people, seed):
    rows = [("snore", group) for group, size in enumerate(sizes) for _ in range(size)]
    rows += [("other", group if same_people else -1 - group) for _, group in rows]
    clips = assign_splits(make(rows), **SHARES, seed=seed)
    assert len({(clip.split, clip.label) for clip in clips}) == 6


@given(st.lists(st.integers(1, 5), min_size=60, max_size=80), st.integers(0, 99))
def test_many_groups_meet_the_shares(sizes, seed):
    rows = [("snore", group) for group, size in enumerate(sizes) for _ in range(size)]
    found = [clip.split for clip in assign_splits(make(rows), **SHARES, seed=seed)]
    assert [found.count(s) / len(rows) for s in SPLITS] == pytest.approx([0.7, 0.2, 0.1], abs=0.03)


def test_shares_at_and_past_their_limits():
    clips = make([("snore", group) for group in range(9)])
    assert {c.split for c in assign_splits(clips, val_share=0, test_share=1, seed=0)} == {"test"}
    with pytest.raises(UserError, match="fractions"):
        assign_splits(clips, val_share=15, test_share=15, seed=0)


def test_validation_comes_out_of_a_stated_training_split():
    clips = make([("snore", group) for group in range(10)]) + make([("snore", "held")], "test")
    found = complete_splits(clips, {clip.group for clip in clips}, **SHARES, seed=0)
    assert sorted(clip.split for clip in found) == ["test"] + ["train"] * 8 + ["val"] * 2
    assert found[-1].split == "test"


def test_combining_weighs_clips_and_keeps_a_person_in_one_split():
    one = Manifest("one", tuple(make([("snore", "anna"), ("other", "ben")])), ("room.wav",))
    two = Manifest("two", tuple(make([("snore", "anna")], "test")))
    with pytest.warns(DataWarning, match="'anna' to test"):
        both = build_combined({"second": 3}, first=one, second=two)
    assert [(c.split, c.weight) for c in both.clips] == [("test", 1), ("train", 1), ("test", 3)]
    assert (both.name, both.rooms) == ("one+two", ("room.wav",))
    assert build_combined({"second": 0}, first=one, second=two) == one
    with pytest.raises(UserError, match="Choose from: first, second"):
        build_combined({"third": 1}, first=one, second=two)
