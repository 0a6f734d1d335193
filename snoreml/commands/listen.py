from omegaconf import DictConfig

from snoreml.runtime.listener.main import listen
from snoreml.runtime.listener.settings import Settings
from snoreml.tracking.references import resolve_run


def run(config: DictConfig) -> None:
    settings = Settings.parse({str(key): config[key] for key in config if key != "run"})
    source = resolve_run(str(config.run))
    scorer = source.scorer(threads=1)
    print(f"Listening with {source}: {scorer.description.model}.", flush=True)
    if source.generated:
        print("This model was trained on GENERATED data, and may not find real snores.")
    listen(scorer, source.name, settings)
