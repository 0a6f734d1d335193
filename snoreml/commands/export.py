"""`snoreml export`: write a verified bundle for a device."""

import shlex

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from snoreml.api.exporting import export_run


def run(config: DictConfig) -> None:
    result = export_run(config, HydraConfig.get().runtime.choices["target"])
    print(result.summary)
    print(f"Wrote {result.folder}. Its README.md says how to use it. To try it here:")
    print(f"  snoreml detect run={shlex.quote(str(result.folder))} input=night.wav output=results")
