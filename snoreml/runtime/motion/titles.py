"""What the lines over a sensor's table, or its file's name, say of its rate and start."""

import re

from snoreml.common.clock import Moment, MomentList, split_moment
from snoreml.common.dates import is_date
from snoreml.common.tables import Table

_RATE = re.compile(
    r"(?i)(?<![\d.,])(\d{1,5}(?:[.,]\d+)?)[ _]?hz(?![a-z])"
    r"|(?:sampl\w*[ _](?:rate|freq\w*)|abtastrate|échantillonnage|muestreo|campionamento)"
    r"\D{0,12}(\d{1,5}(?:[.,]\d+)?)"
)
_EPOCH_PERIOD = re.compile(r"(?i)(?:epoch|window) (?:period|length).{0,16}?(\d\d):(\d\d):(\d\d)")
_START = r"(?im)^\W*(?:(?:data collection|recording|measurement) )?(?:{})\b\W*(.*)"
_START_DATE = _START.format(r"start[ _]?(?:date|datum)|date de début|fecha de inicio")
_START_TIME = _START.format(
    r"start[ _]?(?:time|zeit|tijd)|heure de début|hora de inicio|start(?:ed)?(?![ _]?dat)|beginn"
)
_ANY_DATE = _START.format("date|datum|fecha|data|night|nacht|nuit|recorded(?: on)?")


def stated_rate_hz(table: Table) -> float | None:
    """From the titles, else the header, else a file name such as chest-250hz.csv."""
    for text in ("\n".join(table.titles), " ".join(table.header), table.path.stem):
        if found := _EPOCH_PERIOD.search(text):
            period_s = int(found[1]) * 3600 + int(found[2]) * 60 + int(found[3])
            if period_s:
                return 1 / period_s
        if found := _RATE.search(text):
            return float((found[1] or found[2]).replace(",", "."))
    return None


def stated_order(table: Table) -> str:
    """ActiGraph says how it writes dates, as in 'date format M/d/yyyy'."""
    found = re.search(r"(?i)date format ([dmy])+\W([dmy])+\W([dmy])+", "\n".join(table.titles))
    return "".join(found.groups()).lower() if found else ""


def _title_value(table: Table, pattern: str) -> str:
    found = re.search(pattern, "\n".join(table.titles))
    return re.sub(r"\s*\(.*", "", found[1]) if found else ""


def stated_start(table: Table, near: Moment | None) -> Moment | None:
    date, time = _title_value(table, _START_DATE), _title_value(table, _START_TIME)
    for text in (f"{date or _title_value(table, _ANY_DATE)} {time}", time, date):
        if (moments := MomentList()).add(text):
            wall_s, dated, offset_s = moments.settled(near, stated_order(table))[0]
            return Moment(wall_s, bool(dated), offset_s)
    return None


def stated_date(table: Table) -> str:
    """A date that says which night the file is of."""
    for pattern in (_START_DATE, _ANY_DATE):
        text = _title_value(table, pattern)
        if is_date(date := (split_moment(text) or [text])[0]):
            return str(date)
    return ""
