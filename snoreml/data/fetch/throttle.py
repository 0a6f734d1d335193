"""One back-off for each host, shared by every download from it."""

import logging
import threading
import time
from collections.abc import Mapping
from email.utils import parsedate_to_datetime

# GitHub refuses for up to half an hour.
PATIENCE_S = 45 * 60.0
FIRST_PAUSE_S, LONGEST_PAUSE_S = 2.0, 300.0
GITHUB_LIMIT = " GitHub's limit on downloads without a login can last 30 minutes."

log = logging.getLogger(__name__)


def asked_wait_s(headers: Mapping[str, str]) -> float:
    """What `Retry-After` asks for, or 0.

    Args:
        headers: A response's.
    """
    asked = headers.get("Retry-After", "").strip()
    try:
        return float(asked) if asked.isdigit() else _seconds_until(asked)
    except (ValueError, OverflowError):
        return 0.0


def _seconds_until(date: str) -> float:
    return max(0.0, parsedate_to_datetime(date).timestamp() - time.time())


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} minutes"


class Throttle:
    """When a host that answered "too many requests" may be asked again.

    Args:
        host: Its name, for messages.
    """

    def __init__(self, host: str) -> None:
        self.limit = f"{host} limits the rate of downloads (HTTP 429)."
        self.limit += GITHUB_LIMIT * ("github" in host)
        self._lock = threading.Lock()
        self._until = self._waited_s = self._pause_s = 0.0

    @property
    def remaining_s(self) -> float:
        return max(0.0, self._until - time.monotonic())

    def accepted(self) -> None:
        """Note an answer that was no refusal."""
        with self._lock:
            if not self.remaining_s:
                self._waited_s = self._pause_s = 0.0

    def refused(self, asked_s: float) -> bool:
        """Note a refusal, and say whether it is still worth waiting.

        Args:
            asked_s: The wait that the host asked for, or 0.
        """
        with self._lock:
            if self.remaining_s:  # the requests that were under way together count once
                return True
            if time.monotonic() - self._until > LONGEST_PAUSE_S:
                self._waited_s = self._pause_s = 0.0
            self._pause_s = min(LONGEST_PAUSE_S, 2 * self._pause_s or FIRST_PAUSE_S)
            wait_s = max(asked_s, self._pause_s)
            if self._waited_s + wait_s > PATIENCE_S:
                return False
            self._waited_s += wait_s
            self._until = time.monotonic() + wait_s
            log.warning(
                "%s Waiting %s. If you stop now, the next run resumes.",
                self.limit,
                _duration(wait_s),
            )
            return True


_throttles: dict[str, Throttle] = {}


def throttle_of(host: str) -> Throttle:
    """The one throttle of a host.

    Args:
        host: Its name, and its port if the address gives one.
    """
    return _throttles.setdefault(host, Throttle(host))
