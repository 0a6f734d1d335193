"""Bundles and runs as someone might edit them, with their hashes redone."""

import json
import shutil
from pathlib import Path

import yaml

from snoreml.common.files import sha256_of

STORED = Path(__file__).parent / "stored"
MAKES_A_FOLDER = {"_target_": "os.mkdir", "path": "made"}


def edit_json(path, edit):
    content = json.loads(path.read_text())
    edit(content)
    path.write_text(json.dumps(content))


def bundle(checkpoint=lambda content: None, manifest=lambda content: None):
    folder = shutil.copytree(STORED / "bundle_v1", Path("bundle").absolute())
    edit_json(folder / "checkpoint.json", checkpoint)
    edit_json(folder / "manifest.json", manifest)
    rehash(folder)
    return folder


def rehash(folder):
    def edit(content):
        present = [name for name in content["files"] if (folder / name).is_file()]
        content["files"] |= {name: sha256_of(folder / name) for name in present}

    edit_json(folder / "manifest.json", edit)


def bundle_trained_on(data_config):
    return bundle(lambda content: content["provenance"].update(data_config=data_config))


def edit_train_config(inputs, **changes):
    path = inputs / "config.yaml"
    path.write_text(yaml.safe_dump(yaml.safe_load(path.read_text()) | changes))
