"""`snoreml review`: hear a night's finds in a browser, and correct them."""

import os
import shlex
from contextlib import suppress
from functools import partial
from pathlib import Path

from hydra import compose
from omegaconf import DictConfig

from snoreml.common.checks import check_number
from snoreml.data.labels.words import label_for
from snoreml.night.review.decisions import Decisions
from snoreml.night.review.finetuning import Finetuning
from snoreml.night.review.results import StoredResults, read_results
from snoreml.night.review.server import serving
from snoreml.runtime.listener.access import Access
from snoreml.tracking.origin import recorded_command

# Windows delivers Ctrl-C only between waits.
WAIT_S = 0.5


def _finetune(
    config: DictConfig, results: StoredResults, user: str, folder: Path
) -> dict[str, str]:
    from snoreml.api.finetuning import finetune_run

    settings, run = compose("finetune"), str(config.run or results.run)
    given = {"run": run, "user": user, "corrections": folder, "output": config.output}
    for key, value in given.items():
        # A name is text, even where it looks like an interpolation.
        settings[key] = value and str(value).replace("${", "\\${")
    if config.steps is not None:
        settings.steps = config.steps
    with recorded_command("review", [f"input={results.folder}", f"run={run}", f"user={user}"]):
        result = finetune_run(settings)
    command = f"snoreml detect run={shlex.quote(str(result.folder or result.address))}"
    following = f"{command} input=RECORDING output=results"
    print(f"\n{result.summary}\n\nTo use it:\n  {following}", flush=True)
    return {"summary": result.summary, "next": following}


def run(config: DictConfig) -> None:
    check_number("port", config.port, 0, 65535, whole=True)
    host, token = str(config.host), config.token or os.environ.get("SNOREML_TOKEN")
    access = Access(host, token and str(token))
    results = read_results(Path(str(config.input)), config.audio and Path(str(config.audio)))
    decisions = Decisions(results, label_for)
    decisions.finds()  # a damaged corrections folder is named here, and not on the page
    finetuning = Finetuning(decisions, partial(_finetune, config, results))
    with (
        serving(decisions, finetuning, access, host, config.port, str(config.user)) as address,
        suppress(KeyboardInterrupt),
    ):
        print(f"Review the night at {address}")
        print(f"Each decision is saved at once in {decisions.folder}. Ctrl-C quits.", flush=True)
        while True:
            finetuning.work(WAIT_S)
