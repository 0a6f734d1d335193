import pytest

from tests.listener.bedside import write_bundle


@pytest.fixture(scope="session")
def bundle(tmp_path_factory):
    return write_bundle(tmp_path_factory.mktemp("bundle"))


@pytest.fixture(autouse=True)
def _no_real_devices(tmp_path, monkeypatch):
    # PortAudio 19.6 aborts unless at least one listed device fails to open.
    (tmp_path / "alsa.conf").write_text("pcm.unplugged { type nothing }")
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(tmp_path / "alsa.conf"))
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path / 'no-bus'}")
    monkeypatch.setenv("JACK_DEFAULT_SERVER", tmp_path.name)
    monkeypatch.setenv("PULSE_SERVER", f"unix:{tmp_path / 'no-pulse'}")
    monkeypatch.delenv("SNOREML_TOKEN", raising=False)
