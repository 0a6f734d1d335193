from omegaconf import DictConfig

from snoreml.commands.detect import _open_scorer
from snoreml.runtime.listener.main import listen
from snoreml.runtime.listener.settings import Settings


def run(config: DictConfig) -> None:
    settings = Settings.parse({str(key): config[key] for key in config if key != "run"})
    source, scorer, generated = _open_scorer(str(config.run), threads=1)
    print(f"Listening with {source}: {scorer.description.model}.", flush=True)
    if generated:
        print("This model was trained on GENERATED data, and may not find real snores.")
    listen(scorer, source.name, settings)
