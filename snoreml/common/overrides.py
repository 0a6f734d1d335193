"""`key=value` arguments in any script, without Hydra's quoting.

Hydra's grammar knows only ASCII, and few signs. What it refuses is swapped for a stand-in that it
takes, parsed, and swapped back, so that lists, sweeps and `+` keep their meaning.
"""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

# Values of these keys are taken as typed, even if they look like numbers or lists.
TEXT_KEY = re.compile(
    r"\+{0,2}(.*[._])?(input|output|run|name|user|snore|other|corrections|motion|token|address"
    r"|path|file|folder|audio|date|time|start)"
)
# Outside a sweep, a comma in the value of one of these is only a comma.
PHRASE_KEY = re.compile(r"(.*[._])?(column|channel|label|licence|tier|sheet)")
# The rest of such a key is one of the user's own words, whatever signs it holds.
WORD_KEY = re.compile(r"([+~]*(?:[\w.]+?\.)??(?:labels|source_weights)\.)(.+)", re.S)
PLAIN_TEXT = re.compile(r"(?!(?i:true|false|null|inf|nan)$)[A-Za-z][\w./-]*", re.ASCII)
HYDRA_FUNCTION = re.compile(r"(choice|range|interval|tag|sort|shuffle|glob|int|float|bool|str)\(")
STAND_IN = re.compile(r"_uni([0-9a-f]+)_")
NOT_ASCII = r"[^\x00-\x7f]"


def _quoted(text: str) -> str:
    text = re.sub(r"(\\*)\$\{", r"\1\1\\${", text)
    text = re.sub(r"(\\*)('|\Z)", lambda found: found[1] * 2 + (found[2] and "\\'"), text)
    return f"'{text}'"


def quote_text_override(argument: str, sweeping: bool) -> str:
    """Quote the value of a key that holds a path or a name.

    Args:
        argument: One argument of the command line.
        sweeping: Whether commas separate the values of a sweep.
    """
    key, separator, value = argument.partition("=")
    if not separator or not TEXT_KEY.fullmatch(key) or WORD_KEY.fullmatch(key) or value == "null":
        return argument
    if not os.path.exists(value):
        is_quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
        is_list = value.startswith("[") and value.endswith("]") and key != "output"
        if is_quoted or is_list or (sweeping and "," in value):
            return argument
    return f"{key}={_quoted(os.path.expanduser(value))}"


def value_text(value: Any) -> str:
    """A Python value as the right side of an override.

    Args:
        value: None, a number, a text, a path, or a list or dictionary of these.
    """
    if isinstance(value, str | os.PathLike):
        text = os.path.expanduser(value) if isinstance(value, os.PathLike) else value
        return text if PLAIN_TEXT.fullmatch(text) else _quoted(text)
    if isinstance(value, Mapping):
        keys = (_hidden(str(key), r"[^A-Za-z0-9_]") for key in value)
        pairs = zip(keys, map(value_text, value.values()), strict=True)
        return "{" + ",".join(map(":".join, pairs)) + "}"
    if isinstance(value, list | tuple):
        return f"[{','.join(map(value_text, value))}]"
    return "null" if value is None else str(value).lower()


def _hidden(text: str, signs: str) -> str:
    return re.sub(signs, lambda found: f"_uni{ord(found[0]):x}_", text)


def _restored(parsed: Any) -> Any:
    from hydra.core.override_parser.types import ChoiceSweep, QuotedString

    if isinstance(parsed, str):
        return STAND_IN.sub(lambda found: chr(int(found[1], 16)), parsed)
    if isinstance(parsed, QuotedString):
        return replace(parsed, text=_restored(parsed.text))
    if isinstance(parsed, ChoiceSweep):
        return replace(parsed, list=_restored(parsed.list))
    if isinstance(parsed, list):
        return list(map(_restored, parsed))
    if isinstance(parsed, dict):
        return {_restored(key): _restored(value) for key, value in parsed.items()}
    return parsed


def _readings(key: str, value: str, sweeping: bool) -> Iterator[str]:
    """A value as Hydra might take it: by its own grammar first, and as mere text last."""
    is_structure = value.startswith(("[", "{")) and value.endswith(("]", "}"))
    is_coded = is_structure or value.startswith(("'", '"', "${")) or HYDRA_FUNCTION.match(value)
    is_phrase = PHRASE_KEY.fullmatch(key) or re.search(NOT_ASCII, value)
    if sweeping or is_coded or not (is_phrase and "," in value):
        yield _hidden(value, NOT_ASCII)
    if is_structure:
        # Quotes at the edge of an element stay quotes; an apostrophe inside one does not.
        inner_quote = r"""(?<=[^\[{,: ])['"](?=[^\]},: ])"""
        yield _hidden(value, rf"""[^A-Za-z0-9_\[\]{{}},: .+'"-]|{inner_quote}""")
    if not (sweeping and HYDRA_FUNCTION.match(value)):
        yield ",".join(map(_quoted, value.split(",") if sweeping else [value]))


def _parsed(line: str, parse: Callable[[str], Any], sweeping: bool) -> Any:
    from hydra.errors import HydraException

    key, separator, value = line.partition("=")
    if word_key := WORD_KEY.fullmatch(key):
        hidden_key = word_key[1] + _hidden(word_key[2], r"[^A-Za-z0-9_]")
    else:
        hidden_key = _hidden(key, NOT_ASCII)
    for reading in _readings(key, value, sweeping) if separator else [""]:
        with suppress(HydraException):
            override = parse(hidden_key + separator + reading)
            break
    else:
        return parse(line)  # for Hydra's own account of the fault
    override.key_or_group, override.input_line = _restored(override.key_or_group), line
    override.package, override._value = _restored(override.package), _restored(override._value)
    if word_key and re.search(r"[.\[\]]", word_key[2]) and not override.is_sweep_override():
        # OmegaConf would split the word at these signs, so it goes into a dictionary.
        override.key_or_group = word_key[1].strip("+~.")
        override._value = {word_key[2]: override._value}
    return override


@contextmanager
def overrides_as_typed(*, sweeping: bool = False) -> Iterator[None]:
    """Within the block, Hydra takes any key and any value. It has no hook for this.

    Args:
        sweeping: Whether commas separate the values of a sweep.
    """
    from hydra.core.override_parser.overrides_parser import OverridesParser

    parser_class: Any = OverridesParser
    hydras = parser_class.parse_rule

    def parse_rule(parser: Any, s: str, rule_name: str) -> Any:
        if rule_name != "override":
            return hydras(parser, s, rule_name)
        return _parsed(s, lambda line: hydras(parser, line, rule_name), sweeping)

    parser_class.parse_rule = parse_rule
    try:
        yield
    finally:
        parser_class.parse_rule = hydras
