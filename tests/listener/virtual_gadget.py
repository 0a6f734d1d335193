"""A stand-in for BlueZ with one gadget in range, on a private D-Bus, for real bleak to talk to."""

import asyncio
import subprocess
import threading
from contextlib import contextmanager

from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

ADDRESS = "C4:7C:8D:6A:12:34"
ADAPTER = "/org/bluez/hci0"
DEVICE = f"{ADAPTER}/dev_{ADDRESS.replace(':', '_')}"
SERVICE = f"{DEVICE}/service0010"
CHARACTERISTIC = f"{SERVICE}/char0011"
SIGNATURES = {bool: "b", int: "n", str: "s", list: "as"}
BUS_CONFIG = """<busconfig><listen>unix:tmpdir=/tmp</listen><auth>EXTERNAL</auth>
<policy context="default"><allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>
</policy></busconfig>"""


def variants(**values):
    return {name: Variant(SIGNATURES[type(value)], value) for name, value in values.items()}


class VirtualGadget:
    def __init__(self, service, characteristic, flags):
        self.written = []
        self.device = variants(
            Address=ADDRESS, Alias="gadget", Adapter=ADAPTER, UUIDs=[service], Paired=False
        ) | variants(Connected=False, ServicesResolved=False)
        target = variants(UUID=characteristic, Service=SERVICE, Flags=flags)
        self.objects = {
            ADAPTER: {"org.bluez.Adapter1": variants(Powered=True, Roles=["central"])},
            DEVICE: {"org.bluez.Device1": self.device},
            SERVICE: {"org.bluez.GattService1": variants(UUID=service, Device=DEVICE)},
            CHARACTERISTIC: {"org.bluez.GattCharacteristic1": target},
        }
        self.loop = asyncio.new_event_loop()

    @property
    def is_connected(self):
        return self.device["Connected"].value

    def drop_link(self):
        self.loop.call_soon_threadsafe(self._link, False)

    async def serve(self, bus_address):
        self._bus = await MessageBus(bus_address).connect()
        self._bus.add_message_handler(self._answer)
        await self._bus.request_name("org.bluez")

    async def stop(self):
        self._bus.disconnect()

    def _change(self, **values):
        self.device.update(variants(**values))
        body = ["org.bluez.Device1", variants(**values), []]
        properties = "org.freedesktop.DBus.Properties"
        self._bus.send(
            Message.new_signal(DEVICE, properties, "PropertiesChanged", "sa{sv}as", body)
        )

    def _link(self, is_up):
        self._change(Connected=is_up, ServicesResolved=is_up)

    def _answer(self, call):
        if call.message_type != MessageType.METHOD_CALL:
            return None
        if call.member == "GetManagedObjects":
            return Message.new_method_return(call, "a{oa{sa{sv}}}", [self.objects])
        if call.member == "StartDiscovery" and not self.is_connected:  # else it does not advertise
            self.loop.call_later(0.1, lambda: self._change(RSSI=-50))
        elif call.member in ("Connect", "Disconnect"):
            self._link(call.member == "Connect")
        elif call.member == "WriteValue":
            if not self.is_connected:
                return Message.new_error(call, "org.bluez.Error.Failed", "Not connected")
            self.written.append(bytes(call.body[0]))
        return Message.new_method_return(call)


@contextmanager
def private_bluez(gadget, folder):
    """Yields the bus's address."""
    (folder / "bus.conf").write_text(BUS_CONFIG)
    command = ["dbus-daemon", f"--config-file={folder / 'bus.conf'}", "--print-address", "--nofork"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as daemon:
        thread = threading.Thread(target=gadget.loop.run_forever, daemon=True)
        thread.start()
        try:
            address = daemon.stdout.readline().strip()
            asyncio.run_coroutine_threadsafe(gadget.serve(address), gadget.loop).result(30)
            yield address
            asyncio.run_coroutine_threadsafe(gadget.stop(), gadget.loop).result(30)
        finally:
            gadget.loop.call_soon_threadsafe(gadget.loop.stop)
            thread.join()
            gadget.loop.close()
            daemon.terminate()
