import pytest

from tests.export.networks import lively
from tests.mcu.builds import build


@pytest.fixture(scope="session")
def snorenet(tmp_path_factory):
    return build(lively("snorenet"), tmp_path_factory.mktemp("snorenet"))
