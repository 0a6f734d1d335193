"""The listener's settings, the same for `snoreml listen` and for a bundle's `listen.py`."""

from dataclasses import dataclass, fields
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, get_args

from snoreml.common.errors import UserError, unknown_choice
from snoreml.runtime.listener.gadget import CHARACTERISTIC_UUID, SERVICE_UUID
from snoreml.runtime.listener.resample import RATES

BEGINNINGS = ("now", "wait", "resume")


@dataclass(frozen=True)
class Settings:
    input: Annotated[str | None, "a file, or - for standard input; else the microphone"] = None
    device_name: Annotated[str | None, "the microphone's number, or part of its name"] = None
    rate: Annotated[int | None, "of raw PCM (else the model's) or of the microphone"] = None
    channels: Annotated[int, "of raw PCM, which is signed 16-bit little-endian"] = 1
    realtime: Annotated[bool, "take a file at playing speed, as if it were live"] = False
    start: Annotated[str | None, "when a recording began, such as 2026-03-14T23:05"] = None
    threshold: Annotated[float | None, "from 0 to 1; else the model's own"] = None
    begin: Annotated[str, "now, wait (for the page's Start) or resume (as last left)"] = "now"
    nights_folder: Annotated[Path, "where the nights are logged"] = Path("nights")
    output: Annotated[Path | None, "a folder for events.csv, as `detect` writes it"] = None
    record_folder: Annotated[Path | None, "keep sounds here; else no audio is stored"] = None
    gadget_address: Annotated[str | None, "the gadget's Bluetooth address"] = None
    service_uuid: Annotated[str, "the gadget's service"] = SERVICE_UUID
    characteristic_uuid: Annotated[str, "where the status byte goes"] = CHARACTERISTIC_UUID
    page: Annotated[bool, "serve the page"] = True
    host: Annotated[str, "0.0.0.0 lets a phone in, and needs a token"] = "127.0.0.1"
    port: Annotated[int, "the page's port; 0 takes a free one"] = 8765
    token: Annotated[str | None, "the page's password; else $SNOREML_TOKEN"] = None

    def __post_init__(self) -> None:
        if self.begin not in BEGINNINGS:
            raise unknown_choice("begin", self.begin, BEGINNINGS)
        for key, valid in (("rate", RATES), ("channels", range(1, 65)), ("port", range(65536))):
            if (value := getattr(self, key)) is not None and value not in valid:
                raise UserError(f"{key} is {value}. Give a number from {valid[0]} to {valid[-1]}.")
        if self.start_time and self.input is None:
            raise UserError("start= dates a recording. Give input= too, or leave it out.")
        if self.begin != "now" and not self.has_page:
            raise UserError(f"begin={self.begin} needs the page, and live input. Use begin=now.")

    @property
    def is_live(self) -> bool:
        return self.input in (None, "-") or self.realtime

    @property
    def has_page(self) -> bool:
        return self.page and self.is_live

    @property
    def start_time(self) -> datetime | None:
        if self.start is None:
            return None
        try:
            time = datetime.fromisoformat(self.start)
        except ValueError:
            time = datetime.min
        if not 1970 < time.year < 3000:
            raise UserError(f"start is '{self.start}'. Write it like 2026-03-14T23:05.")
        return time if time.tzinfo else time.astimezone()

    @classmethod
    def parse(cls, given: dict[str, Any]) -> "Settings":
        """From values as they were typed."""
        types = {item.name: get_args(item.type)[0] for item in fields(cls)}
        if unknown := [key for key in given if key not in types]:
            raise unknown_choice("key", unknown[0], types)
        return cls(**{key: _parsed(key, value, types[key]) for key, value in given.items()})


def _parsed(key: str, value: Any, annotation: Any) -> Any:
    kind, *may_be_none = get_args(annotation) or (annotation,)
    text = "" if value is None else str(value)
    if text in ("", "null"):
        if may_be_none:
            return None
        raise UserError(f"{key} is empty. Give it a value, or leave it out.")
    if kind is bool:
        if text.lower() not in ("true", "false"):
            raise unknown_choice(key, text, ("true", "false"))
        return text.lower() == "true"
    try:
        return Path(text).expanduser() if kind is Path else kind(text)
    except ValueError:
        raise UserError(f"{key} is '{text}'. Give a {'whole ' * (kind is int)}number.") from None
