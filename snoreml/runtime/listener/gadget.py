"""Keep the gadget's one-byte Bluetooth LE characteristic equal to the snoring status."""

import asyncio
import importlib.util
import re
import threading
import time
import uuid
from collections.abc import Callable
from typing import Any

from snoreml.common.errors import UserError
from snoreml.runtime.packages import install_command

# Khan prints these with their bytes reversed. They are the Nordic UART service and its RX.
SERVICE_UUID = "6e400001-b5a3-f393-e0a9-e50e24dcca9e"
CHARACTERISTIC_UUID = "6e400002-b5a3-f393-e0a9-e50e24dcca9e"
POLL_S = 0.1
RETRY_S = 2.0
CONNECT_S = 20.0
WRITE_S = 5.0
# If the audio stalls in the middle of a snore, the gadget must not buzz on.
STATUS_LIFE_S = 10.0
_ADDRESS = re.compile(r"([0-9A-F]{2}:){5}[0-9A-F]{2}|[0-9A-F]{8}(-[0-9A-F]{4}){3}-[0-9A-F]{12}")


def either_byte_order(text: str, key: str) -> set[str]:
    """Firmware lists a UUID's bytes backwards, and so does the paper: accept both."""
    digits = text.replace("-", "")
    try:
        value = uuid.UUID(f"0000{digits}00001000800000805f9b34fb" if len(digits) == 4 else digits)
    except ValueError:
        raise UserError(f"{key} is '{text}'. Give 32 hex digits, as in {SERVICE_UUID}.") from None
    return {str(value), str(uuid.UUID(bytes=value.bytes[::-1]))}


def checked_address(text: str) -> str:
    address = text.strip().upper()
    if not _ADDRESS.fullmatch(address):
        raise UserError(
            f"'{text}' is not a Bluetooth address. Give one like C4:7C:8D:6A:12:34 "
            "(on macOS, the device's UUID)."
        )
    if not importlib.util.find_spec("bleak"):
        raise UserError(f"The gadget needs bleak. Run `{install_command('bleak>=3.1')}`.")
    return address


class Gadget:
    """Works in a thread of its own, so a gadget that is out of range never holds up the audio."""

    def __init__(self, service: str, characteristic: str, say: Callable[[str], None]) -> None:
        self.address: str | None = None
        self.link = "none"
        self._services = either_byte_order(service, "service_uuid")
        self._characteristics = either_byte_order(characteristic, "characteristic_uuid")
        self._say = say
        self._snoring_until_s = 0.0
        self._is_closing = False
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), daemon=True)

    def __enter__(self) -> "Gadget":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        """Clear the status and disconnect."""
        self._is_closing = True
        self._thread.join(3 * WRITE_S)

    def show(self, is_snoring: bool) -> None:
        self._snoring_until_s = time.monotonic() + STATUS_LIFE_S if is_snoring else 0.0

    def _wants(self, address: str | None) -> bool:
        return self.address == address and not self._is_closing

    def _report(self, link: str) -> None:
        if link != self.link:
            self.link = link
            self._say(f"Gadget: {link}")

    async def _serve(self) -> None:
        while not self._is_closing:
            address = self.address
            self.link = "connecting" if address else "none"
            task = asyncio.create_task(self._keep_linked(address)) if address else None
            while self._wants(address):
                await asyncio.sleep(POLL_S)
            if task:
                # A connected task clears the status and ends; a search may simply be dropped.
                await asyncio.wait([task], timeout=2 * WRITE_S if self.link == "connected" else 0)
                task.cancel()
                await asyncio.wait([task], timeout=WRITE_S)

    async def _keep_linked(self, address: str) -> None:
        while self._wants(address):
            try:
                await self._link(address)
            # Each platform's Bluetooth stack has errors of its own, and none may end the night.
            except Exception as error:
                self._report(f"not connected ({str(error) or type(error).__name__}), retrying")
            if self._wants(address):
                await asyncio.sleep(RETRY_S)

    async def _link(self, address: str) -> None:
        from bleak import BleakAdapter, BleakClient

        # A listener that was killed leaves its link open, and no scan finds a connected gadget.
        linked = await (await BleakAdapter.get()).get_connected_devices(sorted(self._services))
        device = next((device for device in linked if device.address == address), None)
        async with BleakClient(device or address, timeout=CONNECT_S) as client:
            target = self._find_characteristic(client)

            async def write(is_snoring: bool) -> None:
                is_answered = "write" in target.properties
                writing = client.write_gatt_char(target, bytes([is_snoring]), is_answered)
                await asyncio.wait_for(writing, WRITE_S)

            self._report("connected")
            written = None
            while self._wants(address):
                if not client.is_connected:
                    raise ConnectionError("the link was lost")
                is_snoring = time.monotonic() < self._snoring_until_s
                if is_snoring != written:
                    await write(is_snoring)
                    written = is_snoring
                await asyncio.sleep(POLL_S)
            if written is not False:
                await write(False)

    def _find_characteristic(self, client: Any) -> Any:
        for service in client.services:
            for characteristic in service.characteristics:
                if service.uuid in self._services and characteristic.uuid in self._characteristics:
                    return characteristic
        raise LookupError("it has no such characteristic: check service_uuid, characteristic_uuid")
