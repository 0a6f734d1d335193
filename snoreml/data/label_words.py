"""What the words in label files and folder names mean."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache

from snoreml.runtime.errors import unknown_choice

# Stretches labelled "ignore" are neither trained on nor scored.
MEANINGS = ("snore", "other", "ignore")
ANY_OTHER_WORD = "*"

_SNORING = (
    "snore, snores, snoring, snorings, schnarchen, ronflement, ronflements, ronquido, ronquidos, "
    "ronco, russare, snurken, chrapanie, храп, いびき, 鼾声, 打鼾, 코골이"
)
_WORDS = {
    "snore": f"{_SNORING}, 1, yes, true, positive, positives, pos, m01d3sd",
    "other": (
        "other, others, 0, no, false, negative, negatives, neg, background, backgrounds, bg, "
        "ambient, ambience, noise, noises, silence, silent, sil, quiet, breath, breaths, "
        "breathing, cough, coughs, coughing, sneeze, sneezing, speech, talk, talking, voice, "
        "sleep talking, music, tv, television, radio, turn, turning, movement, rustle, rustling, "
        "fan, traffic, car, rain, wind, door, footsteps, alarm, dog, cat, bird, baby, crying"
    ),
    # AudioSet's raters use Snort (/m/07q0yl5) for snores and for much else.
    "ignore": "ignore, skip, exclude, unsure, uncertain, unclear, unknown, snort, m07q0yl5",
}
_NEGATION = re.compile(r"(?:no|non|not|without|kein|sin|pasde)(.+)")
_LOUDNESS = re.compile(r"(?:loud|soft|light|heavy|quiet|faint|mild)(.+)")
# A number or score after the word, as in 'snore 12' and 'snore (0.93)'.
_COUNTER = re.compile(r"(?<=[^\W\d_])[\s_#(\[-]*\d[\d.,]{0,20}\s?%?[)\]]?$")
_AUDIOSET_ID = re.compile(r"/[mtg]/\w+")


def _key(word: str) -> str:
    word = unicodedata.normalize("NFKC", word).casefold().strip()
    if re.fullmatch(r"[-+]?[\d.,]+", word):
        return re.sub(r"[.,]0+$", "", word)
    return re.sub(r"[^\w?*]|_", "", word)


_KNOWN = {_key(word): label for label, words in _WORDS.items() for word in words.split(",")}
_SNORING_KEYS = {_key(word) for word in _SNORING.split(",")}


def without_counter(word: str) -> str:
    return word if _AUDIOSET_ID.fullmatch(word) else _COUNTER.sub("", word.strip()[:200])


@lru_cache(maxsize=4096)
def _built_in(word: str) -> str | None:
    key = _key(without_counter(word))
    if key in _KNOWN:
        return _KNOWN[key]
    if key.endswith("?"):
        return "ignore"
    for pattern, label in ((_NEGATION, "other"), (_LOUDNESS, "snore")):
        if (found := pattern.fullmatch(key)) and found[1] in _SNORING_KEYS:
            return label
    # AudioSet's vocabulary is closed, and its two words for snoring are known.
    return "other" if _AUDIOSET_ID.fullmatch(word) else None


def label_for(word: str, mapping: Mapping[str, str] | None = None) -> str | None:
    """'snore', 'other' or 'ignore'; None for a word that the caller has to report.

    `mapping` gives the meaning of the user's own words, and wins. Its key '*' stands for every
    word that is not known.
    """
    own = {_key(str(typed)): meaning for typed, meaning in (mapping or {}).items()}
    for meaning in own.values():
        if meaning not in MEANINGS:
            raise unknown_choice("meaning of a label word", meaning, MEANINGS)
    stated = own.get(_key(word)) or own.get(_key(without_counter(word)))
    return stated or _built_in(word) or own.get(ANY_OTHER_WORD)


def word_mapping(**words_by_meaning: Sequence[str] | str | None) -> dict[str, str]:
    """The `mapping` of `label_for`, from a list of words or one word for each meaning."""
    return {
        str(word): meaning
        for meaning, words in words_by_meaning.items()
        if words is not None
        for word in (words if isinstance(words, list | tuple) else [words])
    }
