"""Programs and configs that were written against a release keep working."""

import importlib
from pathlib import Path

import pytest
from hydra.utils import get_object

from snoreml.compatibility import current_target, with_released_targets

RELEASED = (Path(__file__).parent / "stored" / "names_v1.txt").read_text().splitlines()


@pytest.mark.parametrize("line", RELEASED, ids=lambda line: line.split()[0])
def test_every_released_name_imports(line):
    module_name, *names = line.split()
    module = importlib.import_module(module_name)
    assert [name for name in names if not hasattr(module, name)] == []


def test_an_old_path_is_the_very_same_module():
    from snoreml.common import errors
    from snoreml.runtime import errors as old

    assert old is errors and errors.__name__ == errors.__spec__.name == "snoreml.common.errors"
    with pytest.raises(ImportError):
        from snoreml.runtime.audio import no_such_name  # noqa: F401


@pytest.mark.parametrize(
    "old",
    [
        "snoreml.data.public.build_auto",
        "snoreml.data.mixing.MixOnTheFly",
        "snoreml.export.android.export_android",
        "snoreml.training.augment.Augmentation",
        "snoreml.training.fitting.fit",
        "snoreml.training.khan.protocol",
        "snoreml.training.mixtures.fit.fit",
        "audiomentations.Gain",
    ],
)
def test_old_targets_resolve_and_give_the_same_key(old):
    new = current_target(old)
    assert get_object(old) is get_object(new)
    assert with_released_targets({"a": [{"_target_": new}]}) == {"a": [{"_target_": old}]}
