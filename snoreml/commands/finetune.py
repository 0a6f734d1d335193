"""`snoreml finetune`: adapt a model to one person and room."""

import shlex

from omegaconf import DictConfig

from snoreml.api.finetuning import finetune_run


def run(config: DictConfig) -> None:
    result = finetune_run(config)
    shown = shlex.quote(str(result.folder or result.address))
    done = f"Wrote {result.folder}, and registered it" if result.folder else "Registered the model"
    print(f"\n{result.summary}\n\n{done} in MLflow as {result.address}. Next:")
    print(f"  snoreml detect run={shown} input=night.wav output=results")
    if result.folder:
        print(f"  snoreml export run={shown} target=rpi")
