"""Calendar dates as people write them, in cells and in file names."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime
from functools import cache, lru_cache
from typing import Any

DAY_S = 86_400
# Day, month and year, in the order in which they are written.
ORDERS = ("mdy", "dmy", "ymd")

_YEARS = range(1900, 2200)
# English first, then German, French, Spanish, Italian, Portuguese, Dutch, Nordic and Polish.
_MONTHS = (
    "jan january januar jän jänner janv janvier ene enero gen gennaio janeiro januari sty stycznia",
    "feb february februar févr fév février febrero febbraio fev fevereiro februari lut lutego",
    "mar march mär mrz märz mars marzo março mrt maart marts marca",
    "apr april avr avril abr abril aprile kwi kwietnia",
    "may mai mayo mag maggio maio mei maj maja",
    "jun june juni juin junio giu giugno junho cze czerwca",
    "jul july juli juil juillet julio lug luglio julho lip lipca",
    "aug august août ago agosto augustus augusti sie sierpnia",
    "sep sept september septembre septiembre set settembre setembro wrz września",
    "oct october okt oktober octobre octubre ott ottobre out outubro paź października",
    "nov november novembre noviembre novembro lis listopada",
    "dec december dez dezember déc décembre dic diciembre dicembre dezembro des gru grudnia",
)
_MONTH = "|".join(sorted(" ".join(_MONTHS).split(), key=len, reverse=True))
_THREE_NUMBERS = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?")
_WEEKDAY = re.compile(r"^[^\W\d]+\.?,? ")

_CLOCK_IN_NAME = (
    r"(?:(?P<h>\d\d)[-_.:h]?|(?P<lone_h>\d)[-_.:h])(?P<m>\d\d)"
    r"(?:[-_.:m]?(?P<s>\d\d)(?:\.?(?P<ms>\d{3}))?)?(?!\d)s?"
    r"(?:[-_\s]?(?P<half>[ap])\.?m(?![a-z]))?"
    r"(?P<zone>(?-i:Z)(?![a-z])|[-_ ]?utc(?![-+a-z])|\+[01]\d(?:[-_:]?[0-5]\d)?(?!\d))?"
)
_BETWEEN = r"(?:,?\s(?:at|um|à|a\slas|alle|om|kl\.?)\s|[-_T ,]+)"
_YEAR_FIRST = r"(?P<year>20\d\d)[-_.]?(?P<month>\d\d)[-_.]?(?P<day>\d\d)"
_YEAR_LAST = (
    rf"(?P<date>(?:\d\d?[-_.]\d\d?|\d\d?\.?[-_ ]?(?:{_MONTH})\.?|(?:{_MONTH})\.?[-_ ]\d\d?,?)"
    r"[-_. ]?(?<!\d)20\d\d)"
)
# Dictaphones write 260301_2310, but also count their files as 260301_0001.
_SHORT_YEAR = r"(?P<year>[123]\d)(?P<month>[01]\d)(?P<day>[0-3]\d)[-_](?!000\d(?!\d))(?=\d{4})"
_UNIX_IN_NAME = re.compile(r"(?<![^\W_])(1[2-9]\d{8})(?:\.?(\d{3}))?(?![^\W_])")


@cache
def _parser() -> Any:
    from dateutil import parser

    words = {
        "MONTHS": [tuple(names.split()) for names in _MONTHS],
        "JUMP": [*parser.parserinfo.JUMP, "de"],
    }
    return parser.parser(type("European", (parser.parserinfo,), words)())


def _parsed(text: str, order: str) -> date | None:
    if found := _THREE_NUMBERS.fullmatch(text):
        parts = dict(zip(order, (found[1], found[3], found[4]), strict=True))
        is_dotted_month_first = found[2] == "." and order == "mdy" and int(found[3]) <= 12
        if len(parts["d"]) > 2 or len(parts["y"]) not in (2, 4) or is_dotted_month_first:
            return None
        year = int(parts["y"])
        year += 0 if year > 99 else 2000 if year < 70 else 1900
        with suppress(ValueError):
            return date(year, int(parts["m"]), int(parts["d"]))
        return None
    day_first = order == "dmy" and not re.match(r"\d{4}", text)
    for attempt in (text, _WEEKDAY.sub("", text)):
        with suppress(ValueError, ArithmeticError):
            return _parser().parse(attempt, dayfirst=day_first, default=datetime.min).date()
    return None


@lru_cache(maxsize=1024)
def midnights_s(text: str) -> dict[str, int]:
    """The day that a date means in each order that can read it, in seconds since 1970."""
    days = {order: _parsed(text.strip().casefold(), order) for order in ORDERS}
    return {
        order: (day - date(1970, 1, 1)).days * DAY_S
        for order, day in days.items()
        if day and day.year in _YEARS
    }


def usual_midnights_s(text: str) -> set[int]:
    """The days that a date may mean, where a year of two digits comes last if it can."""
    days = midnights_s(text)
    return {day for order, day in days.items() if order != "ymd"} or set(days.values())


@lru_cache(maxsize=1024)
def is_date(text: str) -> bool:
    """Whether a cell is a whole date with no time of day."""
    is_whole = len(re.findall(r"\d+|[^\W\d_]+", text)) >= 3 or re.fullmatch(r"20\d{6}", text)
    return bool(is_whole and len(text) < 40 and ":" not in text and midnights_s(text))


def settle_dates(texts: Sequence[str], near_s: float | None, order: str = "") -> list[int]:
    """The midnights of one file's dates, which all have their day and month in one order.

    The file settles that order if it can: by a day past the 12th, or by days that follow each
    other. Only then does the order win that comes closest to `near_s`.
    """
    readings = [midnights_s(text) for text in texts]
    orders = [each for each in ORDERS if all(each in reading for reading in readings)]
    if not orders or not texts:  # a spreadsheet has swapped the days that it could
        return [min(each.values(), key=lambda s: abs(s - (near_s or 0))) for each in readings]
    choices = [[each[one] for each in readings] for one in ([order] if order in orders else orders)]
    daily = [days for days in choices if max(days) - min(days) < len(set(days)) * DAY_S]
    if near_s is None:
        return (daily or choices)[0]
    return min(daily or choices, key=lambda days: min(abs(day - near_s) for day in days))


@cache
def _name_patterns() -> list[re.Pattern[str]]:
    dates = (f"{_YEAR_FIRST}{_BETWEEN}?", _YEAR_LAST + _BETWEEN, _SHORT_YEAR)
    return [re.compile(rf"(?i)(?<!\d){each}{_CLOCK_IN_NAME}") for each in dates]


def _date_text(found: re.Match[str]) -> str:
    if "date" in found.re.groupindex:
        return found["date"].replace("_", "-")
    return f"20{found['year'][-2:]}-{found['month']}-{found['day']}"


def times_in_name(name: str) -> Iterator[tuple[re.Match[str], str]]:
    """Each part of a file name that may be a date and time, and that time written out."""
    for pattern in _name_patterns():
        for found in pattern.finditer(name):
            hour = int(found["h"] or found["lone_h"])
            half = f"{found['half']}m" if found["half"] and hour <= 12 else ""
            zone = re.sub(r"[-_ ]", "", found["zone"] or "")
            clock = f"{hour}:{found['m']}:{found['s'] or '00'}.{found['ms'] or 0}{half}{zone}"
            if hour < 24:
                yield found, f"{_date_text(found)} {clock}"
    for found in _UNIX_IN_NAME.finditer(name):
        yield (
            found,
            f"{datetime.fromtimestamp(int(found[1]), UTC):%Y-%m-%d %H:%M:%S}.{found[2] or 0}Z",
        )


def date_in_name(name: str) -> str:
    """The date in a file name such as night-2026-03-01.wav, or nothing."""
    for pattern in (_YEAR_FIRST, _YEAR_LAST):
        found = re.search(rf"(?i)(?<!\d){pattern}(?!\d)", name)
        if found and is_date(text := _date_text(found)):
            return text
    return ""
