"""The duty-cycle plan: JSON for an app, and the same in words."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from statistics import fmean, median
from typing import Any

from snoreml.common.wording import count_text, duration_text
from snoreml.night.duty_cycle import Rules, can_teach, fit_predictor, leave_one_night_out
from snoreml.night.history import aligned
from snoreml.night.sleeps import Sleep

FORMAT_VERSION = 1
# One to leave out, and two to show a spread.
FEWEST_NIGHTS = 3


def _evaluation(sleeps: Sequence[Sleep], rules: Rules) -> dict[str, Any]:
    outcomes = leave_one_night_out(sleeps, rules)
    detector_s = fmean(outcome.detector_s for outcome in outcomes)
    night_s = fmean(outcome.night_s for outcome in outcomes)
    detector_j, accelerometer_j = rules.energies_j(detector_s, night_s)
    warnings_s = [outcome.warning_s for outcome in outcomes if outcome.warning_s is not None]
    return {
        "method": "emulated, each night with a predictor fitted on the others",
        "duty_cycle": {"power_mw": rules.detector_mw, "on_s": detector_s, "energy_j": detector_j},
        "accelerometer": {
            "power_mw": rules.accelerometer_mw,
            "on_s": night_s,
            "energy_j": accelerometer_j,
        },
        "saving": rules.saving(detector_s, night_s),
        "announced_before_waking": sum(warning_s >= 0 for warning_s in warnings_s),
        "median_error_s": median(abs(warning_s - rules.lead_s) for warning_s in warnings_s),
        "nights": [
            {"night": sleep.evening.isoformat(), "onset_s": sleep.onset_s, **asdict(outcome)}
            for sleep, outcome in zip(sleeps, outcomes, strict=True)
        ],
    }


def make_plan(sleeps: Sequence[Sleep], left_out: Mapping[str, int], rules: Rules) -> dict[str, Any]:
    """Where a duty cycle cannot be planned or would not pay, the strategy is the accelerometer."""
    snoring = sum(sleep.onset_s is not None for sleep in sleeps)
    plan: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "strategy": "accelerometer",
        "reason": None,
        "nights": {"used": len(sleeps), "with_snoring": snoring, "left_out": dict(left_out)},
        "phases": None,
        "predictor": None,
        "evaluation": None,
    }
    if (teaching := sum(can_teach(sleep, rules) for sleep in sleeps)) < FEWEST_NIGHTS:
        plan["reason"] = (
            f"A plan needs {FEWEST_NIGHTS} whole nights with snoring, and the log has {teaching}. "
            "Run `snoreml listen` from bedtime, and stop it on waking."
        )
        return plan
    predictor = fit_predictor(sleeps, rules)
    phase_2_s, probability = predictor.likeliest_waking()
    plan["phases"] = [
        {"phase": 1, "detector": "on", "until": "first snore"},
        {"phase": 2, "detector": "off", "duration_s": phase_2_s},
        {
            "phase": 3,
            "detector": "check",
            "check_s": rules.check_s,
            "extension_s": rules.extension_s,
            "lead_s": rules.lead_s,
        },
    ]
    plan["predictor"] = {**asdict(predictor), "peak_probability": probability}
    plan["evaluation"] = _evaluation(sleeps, rules)
    if plan["evaluation"]["saving"] > 0:
        plan["strategy"] = "duty_cycle"
    else:
        plan["reason"] = "The detector waits so long for a first snore that it would save nothing."
    return plan


def _evaluation_text(evaluation: dict[str, Any], snoring_nights: int, lead_s: float) -> str:
    both = evaluation["duty_cycle"], evaluation["accelerometer"]
    table = [
        ("", "Duty cycle", "Accelerometer"),
        ("Power (mW)", *(f"{way['power_mw']:g}" for way in both)),
        ("Time on (s)", *(f"{way['on_s']:,.0f}" for way in both)),
        ("Energy (J)", *(f"{way['energy_j']:,.1f}" for way in both)),
    ]
    saving = evaluation["saving"]
    return (
        f"The mean night, {evaluation['method']}:\n{aligned(table)}\n"
        f"The duty cycle uses {abs(saving):.2%} {'less' if saving > 0 else 'more'} energy.\n"
        f"Waking was announced in time on {evaluation['announced_before_waking']} of "
        f"{count_text(snoring_nights, 'night')}, and was a median of "
        f"{duration_text(evaluation['median_error_s'])} from the {duration_text(lead_s)} aimed at."
    )


def plan_text(plan: dict[str, Any]) -> str:
    nights = plan["nights"]
    counts = f"{count_text(nights['used'], 'night')}, {nights['with_snoring']} with snoring."
    parts = [counts + "".join(f"\nLeft out: {n} ({why})." for why, n in nights["left_out"].items())]
    if plan["phases"]:
        _, asleep, checking = plan["phases"]
        parts += [
            "Phase 1  detect from bedtime until the first snore\n"
            f"Phase 2  switch off for {duration_text(asleep['duration_s'])}\n"
            f"Phase 3  check for {duration_text(checking['check_s'])}; on a snore, switch off for "
            f"{duration_text(checking['extension_s'])} and check again,\n"
            f"         or else announce waking within {duration_text(checking['lead_s'])}",
            _evaluation_text(plan["evaluation"], nights["with_snoring"], checking["lead_s"]),
        ]
    if plan["reason"]:
        parts.append(f"No duty cycle: keep to the accelerometer. {plan['reason']}")
    return "\n\n".join(parts)
