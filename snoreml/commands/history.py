import sys
from pathlib import Path

from omegaconf import DictConfig

from snoreml.common.files import write_text
from snoreml.common.wording import count_text
from snoreml.night.history import load_nights, nights_table, week_chart
from snoreml.night.report import write_report
from snoreml.runtime.listener.nights import nights_csv, parse_date
from snoreml.runtime.listener.replay import recording_of


def run(config: DictConfig) -> None:
    folder = Path(str(config.nights_folder))
    last = parse_date(str(config.date)) if config.date else None
    nights = [night for night in load_nights(folder) if not last or night.evening <= last]
    if nights:
        chart = week_chart(nights, last, sys.stdout.encoding or "utf-8")
        print(f"{nights_table(nights)}\n\n{chart}")
    else:
        until = f" up to {last}" if last else ""
        print(f"No nights{until} in {folder}. Log one with `snoreml listen`.")
    if config.output:
        path = Path(config.output)
        path = path if path.suffix and not path.is_dir() else path / "nights.csv"
        if path.suffix.lower() in (".html", ".htm"):
            write_report(path, [recording_of(night) for night in reversed(nights)], model="")
        else:
            write_text(path, nights_csv(nights))
        print(f"\nWrote {count_text(len(nights), 'night')} to {path}.")
