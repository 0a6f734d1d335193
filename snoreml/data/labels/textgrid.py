"""Praat TextGrids. The long and short forms are one sequence of numbers and quoted texts."""

import re
from collections.abc import Iterator
from pathlib import Path

from snoreml.common.errors import UserError, unknown_choice
from snoreml.data.labels.marks import Mark

_TOKEN = re.compile(
    r'"(?P<text>[^"]*+(?:""[^"]*+)*+)"|![^\n]*|\[[^\]\n]{0,20}\]'
    r"|(?<![^\s=])(?P<number>[-+]?\.?\d\S*)|<(?P<flag>exists|absent)>"
)


class _Tokens:
    def __init__(self, path: Path, text: str) -> None:
        self._path, self._text = path, text
        self._found = (found for found in _TOKEN.finditer(text) if found.lastgroup)
        self._position = 0
        self.line = 1

    def _damaged(self, problem: str) -> UserError:
        return UserError(f"{self._path}, line {self.line}: {problem}. Save it again from Praat.")

    def _next(self) -> re.Match[str] | None:
        if found := next(self._found, None):
            self.line += self._text.count("\n", self._position, found.start())
            self._position = found.start()
        return found

    def take(self, kind: str) -> str:
        if (found := self._next()) is None:
            raise self._damaged("the TextGrid is cut short")
        if found.lastgroup != kind:
            raise self._damaged(f"{found[0][:40]} stands where a {kind} belongs")
        return found[kind].replace('""', '"')

    def number(self) -> float:
        text = self.take("number")
        if not re.fullmatch(r"[-+]?\d{0,15}[.,]?\d+([eE][-+]?\d{1,2})?", text[:80]):
            raise self._damaged(f"'{text[:40]}' is not a number")
        return float(text.replace(",", "."))

    def finish(self) -> None:
        if self._next():
            raise self._damaged("it holds more labels than its sizes say")


def _tier_marks(tokens: _Tokens, has_intervals: bool) -> Iterator[Mark]:
    _, _, count = (tokens.number() for _ in range(3))
    for _ in range(int(count)):
        start_s, line = tokens.number(), tokens.line
        end_s = tokens.number() if has_intervals else start_s
        # Praat fills the time between labels with empty intervals.
        if word := tokens.take("text").strip():
            yield Mark(line, word, start_s, end_s)


def read_textgrid_marks(path: Path, text: str, tier: str | None) -> list[Mark]:
    """The labels of one tier, or of them all."""
    tokens = _Tokens(path, text)
    _, kind = tokens.take("text"), tokens.take("text")
    if kind.casefold() != "textgrid":
        raise UserError(f"{path}: a Praat {kind[:40]}, not a TextGrid. Save the TextGrid as text.")
    _, _, flag = tokens.number(), tokens.number(), tokens.take("flag")
    tiers: dict[str, list[Mark]] = {}
    for _ in range(int(tokens.number()) if flag == "exists" else 0):
        has_intervals, name = tokens.take("text").casefold() == "intervaltier", tokens.take("text")
        tiers.setdefault(name, []).extend(_tier_marks(tokens, has_intervals))
    tokens.finish()
    if tier is None:
        return [mark for marks in tiers.values() for mark in marks]
    if str(tier) not in tiers:
        raise UserError(f"{path}: {unknown_choice('tier', tier, tiers)}")
    return tiers[str(tier)]
