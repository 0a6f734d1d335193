import shutil
import signal
from contextlib import ExitStack

import pytest

from snoreml.runtime.listener import gadget as gadget_module
from snoreml.runtime.listener.gadget import (
    CHARACTERISTIC_UUID,
    SERVICE_UUID,
    Gadget,
    either_byte_order,
)
from tests.listener.bedside import eventually, listening, sound

ADDRESS = "C4:7C:8D:6A:12:34"
OFF, ON = b"\0", b"\1"


@pytest.fixture
def in_range(tmp_path, monkeypatch):
    pytest.importorskip("bleak.backends.bluezdbus.client")
    if not shutil.which("dbus-daemon"):
        pytest.skip("needs dbus-daemon")
    from tests.listener.virtual_gadget import VirtualGadget, private_bluez

    with ExitStack() as stack:

        def switch_on(service=SERVICE_UUID, characteristic=CHARACTERISTIC_UUID, flag="write"):
            gadget = VirtualGadget(service, characteristic, [flag])
            bus_address = stack.enter_context(private_bluez(gadget, tmp_path))
            monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", bus_address)
            return gadget

        yield switch_on


def test_the_papers_uuids_are_the_defaults_reversed():
    assert SERVICE_UUID in either_byte_order("9ECA-DC24-0EE5-A9E0-93F3-A3B5-0100-406E", "")
    assert CHARACTERISTIC_UUID in either_byte_order("9ECA-DC24-0EE5-A9E0-93F3-A3B5-0200-406E", "")


def test_status_is_written_sent_again_after_a_lost_link_and_cleared_on_exit(bundle, in_range):
    gadget = in_range()
    with listening(bundle, "input=-", f"gadget_address={ADDRESS.lower()}") as listener:

        def snore_until(*written):
            eventually(lambda: listener.play(sound(1, [(0, 1)])) or gadget.written == [*written])

        eventually(lambda: gadget.written == [OFF])
        snore_until(OFF, ON)
        gadget.drop_link()
        snore_until(OFF, ON, ON)
        listener.process.send_signal(signal.SIGTERM)
        assert listener.process.wait() == 0
    assert (gadget.written, gadget.is_connected) == ([OFF, ON, ON, OFF], False)


def test_a_gadget_left_on_by_a_killed_listener_is_cleared_by_the_next(bundle, in_range):
    gadget = in_range()
    with listening(bundle, "input=-") as listener:
        listener.ask("api/gadget", {"address": ADDRESS})
        eventually(lambda: listener.play(sound(1, [(0, 1)])) or ON in gadget.written)
    assert (gadget.written[-1], gadget.is_connected) == (ON, True)
    with listening(bundle, "input=-"):
        eventually(lambda: gadget.written[-1] == OFF)


def test_other_uuids_and_a_status_that_goes_stale(in_range, monkeypatch):
    short = "0000{}-0000-1000-8000-00805f9b34fb".format
    virtual = in_range(short("ffe0"), short("ffe1"), "write-without-response")
    with Gadget("FFE0", "FFE1", print) as gadget:
        gadget.address = ADDRESS
        gadget.show(True)
        eventually(lambda: gadget.show(True) or virtual.written == [ON])
        monkeypatch.setattr(gadget_module, "STATUS_LIFE_S", 0.3)
        gadget.show(True)
        eventually(lambda: virtual.written == [ON, OFF])


def test_a_gadget_without_the_characteristic_is_explained(in_range):
    virtual = in_range(characteristic=SERVICE_UUID)
    with Gadget(SERVICE_UUID, CHARACTERISTIC_UUID, print) as gadget:
        gadget.address = ADDRESS
        eventually(lambda: "check service_uuid" in gadget.link)
    assert virtual.written == []


def test_listening_goes_on_with_no_bluetooth_at_all(bundle):
    pytest.importorskip("bleak.backends.bluezdbus.client")
    with listening(bundle, "input=-", f"gadget_address={ADDRESS}") as listener:
        eventually(lambda: "retrying" in listener.printed)
        listener.play(sound())
        listener.process.stdin.close()
        assert listener.process.wait() == 0
        assert "3 snores" in listener.printed
