from dataclasses import fields
from pathlib import Path

from omegaconf import DictConfig

from snoreml.common.files import write_json
from snoreml.night.duty_cycle import Rules
from snoreml.night.history import load_nights
from snoreml.night.plan import make_plan, plan_text
from snoreml.night.sleeps import usable_sleeps


def run(config: DictConfig) -> None:
    rules = Rules(**{item.name: config[item.name] for item in fields(Rules)})
    nights = load_nights(Path(str(config.nights_folder)))[-int(rules.newest_nights) :]
    plan = make_plan(*usable_sleeps(nights, rules.shortest_night_s), rules)
    path = Path(config.output or ".")
    path = path if path.suffix and not path.is_dir() else path / "plan.json"
    write_json(path, plan)
    print(f"{plan_text(plan)}\n\nWrote {path}.")
