"""What the words in label files and folder names mean."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache

from snoreml.common.errors import UserError, unknown_choice

# Stretches labelled "ignore" are neither trained on nor scored.
MEANINGS = ("snore", "other", "ignore")
ANY_OTHER_WORD = "*"

# {word: meaning}, or {meaning: [words]}.
WordMapping = Mapping[str, str | Sequence[str]]

_SNORING = (
    "snore, snores, snoring, snorings, schnarchen, ronflement, ronflements, ronquido, ronquidos, "
    "ronco, russare, snurken, chrapanie, храп, いびき, 鼾声, 打鼾, 코골이, gesnurk, russamento, "
    "snarkning, snorking, snorken, kuorsaus, chrápání, snore train, snore event, snore episode, "
    "snoring event, snoring episode"
)
_WORDS = {
    "snore": "1, yes, true, positive, positives, pos, m01d3sd",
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
_BEFORE_SNORING = {
    "snore": ("", "loud", "soft", "light", "heavy", "quiet", "faint", "mild", "single", "periodic"),
    "other": ("no", "non", "not", "without", "kein", "sin", "pas de"),
}
# A number or score after the word, as in 'snore 12' and 'snore (0.93)'.
_COUNTER = re.compile(r"(?<=[^\W\d_])[\s_#(\[-]*\d[\d.,]{0,20}\s?%?[)\]]?$")
_AUDIOSET_ID = re.compile(r"/[mtg]/\w+")


def _key(word: str) -> str:
    word = unicodedata.normalize("NFKC", word).casefold().strip()
    if re.fullmatch(r"[-+]?[\d.,]+", word):
        return re.sub(r"[.,]0+$", "", word)
    return re.sub(r"[^\w?*]|_", "", word) or word


_KNOWN = {_key(word): label for label, words in _WORDS.items() for word in words.split(",")}
_KNOWN |= {
    _key(before + word): label
    for label, befores in _BEFORE_SNORING.items()
    for before in befores
    for word in _SNORING.split(",")
}


def without_counter(word: str) -> str:
    return word if _AUDIOSET_ID.fullmatch(word) else _COUNTER.sub("", word.strip()[:200])


def mentions_snoring(word: str) -> bool:
    return bool(
        re.search("snor|schnarch|ronfl|ronqu|russa|snurk|snark|chrap|храп|ronco", word.casefold())
    )


def is_garbled(word: str) -> bool:
    """Saving in a code page that lacks a word's letters leaves a question mark for each."""
    return "\ufffd" in word or bool(re.fullmatch(r"(\?[\s\d_.,-]*){2,}", word[:200]))


@lru_cache(maxsize=4096)
def _built_in(word: str) -> str | None:
    if is_garbled(word):
        return None
    key = _key(without_counter(word))
    if key in _KNOWN:
        return _KNOWN[key]
    if key.endswith("?"):
        return "ignore"
    # AudioSet's vocabulary is closed, and its two words for snoring are known.
    return "other" if _AUDIOSET_ID.fullmatch(word) else None


def _own_words(mapping: WordMapping) -> dict[str, str]:
    if not isinstance(mapping, Mapping):
        raise UserError(f"data.labels is {mapping!r}. Write it as +data.labels.WORD=other.")
    own: dict[str, str] = {}
    for key, value in mapping.items():
        words, meaning = (value, key) if isinstance(value, list | tuple) else ([key], value)
        if meaning not in MEANINGS:
            raise unknown_choice("meaning of a label word", meaning, MEANINGS)
        own |= {_key(str(word)): str(meaning) for word in words}
    return own


def with_blank(mapping: WordMapping | None, meaning: str | None) -> WordMapping | None:
    """The user's words, and what a label without any word means."""
    if meaning is not None and meaning not in MEANINGS:
        raise unknown_choice("data.blank_label", meaning, MEANINGS)
    return mapping if meaning is None else {**_own_words(mapping or {}), "": meaning}


def stated_label(word: str, mapping: WordMapping | None) -> str | None:
    """What the user's own mapping says of this very word."""
    own = _own_words(mapping or {})
    return own.get(_key(word)) or own.get(_key(without_counter(word)))


def label_for(word: str, mapping: WordMapping | None = None) -> str | None:
    """'snore', 'other' or 'ignore'; None for a word that the caller has to report.

    `mapping` gives the meaning of the user's own words, and wins. Its key '*' stands for every
    word that is not known.
    """
    if known := (mapping and stated_label(word, mapping)) or _built_in(word):
        return known
    return stated_label(ANY_OTHER_WORD, mapping) if mapping and not is_garbled(word) else None
