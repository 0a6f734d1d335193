"""Which part a clip plays in a bedroom, told from the words of its `kind`."""

import re
from collections.abc import Collection, Mapping
from functools import cache

SNORING, QUIET, OTHER = "snoring", "quiet", "other"

# The first kind that has one of a clip's words takes the clip.
BUSY_WORDS = {
    "breathing": "breathing breath",
    "yawns_and_sighs": (
        "yawn yawning sigh sighing sniff sniffle gasp gasping groan groaning throat throatclear "
        "cough coughing sneeze sneezing swallow chew slurp sipping"
    ),
    "television": (
        "television tv radio web speech talk talking conversation argument crowd laughing music "
        "singing"
    ),
    "pets": "pet cat purr purring meow dog bark barking",
    "appliances": (
        "appliance home household fridge refrigerator washing dishwasher vacuum fan hum buzz "
        "heater boiler cpap clock toilet pouring drop keyboard door knock"
    ),
}
BUSY_KINDS = tuple(BUSY_WORDS)

# Floors are drawn evenly from these families, so that the commonest one does not set the result.
FLOOR_WORDS = {
    "fan": "fan conditioner hum generator vacuum washing airplane",
    "rain": "rain",
    "traffic": "traffic motorway engine train urban",
    "noise": "noise hiss wind waterfall stream wave ambience",
}


@cache
def _words(kind: str) -> frozenset[str]:
    words = re.findall(r"[^\W\d_]+", kind.casefold())
    return frozenset([*words, *(word.removesuffix("s") for word in words)])


def _first_match(kind: str, words_by_name: Mapping[str, str]) -> str | None:
    words = _words(kind)
    return next((name for name, own in words_by_name.items() if words & set(own.split())), None)


def busy_kind(kind: str) -> str:
    """One of BUSY_KINDS, or OTHER."""
    return _first_match(kind, BUSY_WORDS) or OTHER


def busy_kinds(kinds: Collection[str]) -> list[str]:
    """Those that the headline figure averages. OTHER counts only where there is nothing else."""
    return [kind for kind in BUSY_KINDS if kind in kinds] or [OTHER] * (OTHER in kinds)


def floor_family(kind: str) -> str | None:
    return _first_match(kind, FLOOR_WORDS)
