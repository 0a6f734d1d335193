"""Who may use the page."""

import hashlib
import hmac
import ipaddress
import re
import secrets
from email.message import Message

from snoreml.common.errors import UserError

SHORTEST_TOKEN = 12
COOKIE = "snoreml_token"


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode("utf-8", "replace")).hexdigest()


class Access:
    def __init__(self, host: str, token: str | None) -> None:
        fix = f"Give token= or set SNOREML_TOKEN, for example to {secrets.token_urlsafe(12)}"
        if not token and not is_loopback(host):
            raise UserError(
                f"host={host} opens the page to the network, so it needs a token. {fix}"
            )
        if token and len(token) < SHORTEST_TOKEN:
            raise UserError(f"The token has fewer than {SHORTEST_TOKEN} characters. {fix}")
        self._digest = _digest(token) if token else None

    @property
    def cookie(self) -> str:
        return f"{COOKIE}={self._digest}; Max-Age=31536000; Path=/; HttpOnly; SameSite=Lax"

    def is_token(self, token: str) -> bool:
        return self._digest is not None and hmac.compare_digest(_digest(token), self._digest)

    def is_signed_in(self, headers: Message) -> bool:
        if self._digest is None:
            return True
        found = re.search(rf"\b{COOKIE}=([0-9a-f]+)", headers.get("Cookie", ""))
        bearer = headers.get("Authorization", "").removeprefix("Bearer ")
        return self.is_token(bearer) or hmac.compare_digest(found[1] if found else "", self._digest)

    def is_foreign(self, headers: Message, path: str) -> bool:
        """Whether another web site, open in the user's browser, is behind this request."""
        host = headers.get("Host", "").lower()
        # With no token to stop it, a site could point its own name at this computer.
        if self._digest is None and not is_loopback(re.sub(r":\d+$", "", host)):
            return True
        if headers.get("Origin", f"//{host}").partition("//")[2] != host:
            return True
        # Anyone may link to the page itself.
        return path != "/" and headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
