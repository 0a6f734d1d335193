"""Downloads that check hashes, retry, and resume where they stopped."""

import hashlib
import os
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import TypeVar
from urllib.parse import urlsplit

import requests
from filelock import FileLock
from tqdm import tqdm

from snoreml.common.errors import UserError
from snoreml.common.paths import is_offline, state_folder
from snoreml.data.fetch.throttle import asked_wait_s, throttle_of
from snoreml.data.fingerprint import digest_of

# The pauses before the second and later attempts.
RETRY_PAUSES_S: tuple[float, ...] = (0.5, 2.0, 6.0)
MAX_RETRY_AFTER_S = 60
TIMEOUT_S = 20.0
PROBE_TIMEOUT_S = 4.0
MAX_DOWNLOAD_BYTES = 20 << 30
PARALLEL_DOWNLOADS = 6
# Small files come by the thousand, and share one bar.
BAR_DELAY_S = 2.0
PASSING_STATUSES = (408, 416, 425, 429, 500, 502, 503, 504)
LOOPBACK_HOSTS = "localhost,127.0.0.0/8,::1"

Item = TypeVar("Item")
Result = TypeVar("Result")

_thread = threading.local()


class DownloadError(UserError):
    """A link that is dead, or that gave other bytes than were expected."""


class GoneError(DownloadError):
    """The host answered, but not with the file. Asking again will not help."""


class ThrottledError(DownloadError):
    """The host's rate limit outlasted the wait for it."""


class _PassingFault(Exception):
    def __init__(self, cause: str, wait_s: float = 0.0) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


class _TooManyRequests(_PassingFault):
    pass


def _sleep(seconds: float) -> None:
    """Ends early once `fetch_each` is closed, so that Ctrl-C need not wait for a long pause."""
    if getattr(_thread, "closed", threading.Event()).wait(seconds):
        raise DownloadError("The download was stopped. Run the command again: it resumes.")


def _get(url: str, headers: dict[str, str], timeout_s: float) -> requests.Response:
    if not hasattr(_thread, "session"):
        _thread.session = requests.Session()
    # Ranges count bytes as sent, so nothing may be compressed on the way.
    headers = {"Accept-Encoding": "identity", **headers}
    # A proxy cannot reach this computer's own servers.
    direct = f"{LOOPBACK_HOSTS},{os.environ.get('no_proxy') or os.environ.get('NO_PROXY', '')}"
    response: requests.Response = _thread.session.get(
        url, headers=headers, stream=True, timeout=timeout_s, proxies={"no_proxy": direct}
    )
    return response


def is_reachable(url: str) -> bool:
    """Whether the host answers at all, even with an error. Returns within seconds.

    Args:
        url: Any address on that host.
    """
    answers: list[bool] = []

    def ask() -> None:
        with suppress(requests.RequestException), _get(url, {}, PROBE_TIMEOUT_S):
            answers.append(True)

    if not is_offline():
        # In a thread, because looking up the host's name can hang.
        asking = threading.Thread(target=ask, daemon=True)
        asking.start()
        asking.join(PROBE_TIMEOUT_S)
    return any(answers)


def _check_status(url: str, response: requests.Response) -> None:
    status, wait_s = response.status_code, asked_wait_s(response.headers)
    cause = f"HTTP {status} {response.reason}"
    # GitHub may also say it with 403.
    is_limited = wait_s or response.headers.get("X-RateLimit-Remaining") == "0"
    if status == 429 or (status == 403 and is_limited):
        raise _TooManyRequests(cause, wait_s)
    if status in PASSING_STATUSES:
        raise _PassingFault(cause, min(wait_s, MAX_RETRY_AFTER_S))
    if not response.ok:
        raise GoneError(f"{url}: {cause}. Check the address.")


def _check_size(url: str, size: int, max_bytes: int) -> None:
    if size > max_bytes:
        raise GoneError(
            f"{url}: larger than {max_bytes / (1 << 30):.3g} GB. Download it yourself, "
            "and give its path."
        )


def _continue(url: str, partial: Path, version: Path, max_bytes: int) -> None:
    """One attempt. `version` holds the server's ETag or date, so that two files are not spliced."""
    have = partial.stat().st_size if partial.exists() else 0
    headers = {"Range": f"bytes={have}-"} if have else {}
    if have and version.exists() and (tag := version.read_text("utf-8")):
        headers["If-Range"] = tag
    with _get(url, headers, TIMEOUT_S) as response:
        follows_on = response.headers.get("Content-Range", "").startswith(f"bytes {have}-")
        if response.status_code == 416 or (response.status_code == 206 and not follows_on):
            partial.unlink(missing_ok=True)
            raise _PassingFault("the server cannot resume")
        _check_status(url, response)
        have = have if response.status_code == 206 else 0
        length = response.headers.get("Content-Length", "")
        total = have + int(length) if length.isdigit() else None
        _check_size(url, total or 0, max_bytes)
        tag = response.headers.get("ETag", "W/")
        tag = response.headers.get("Last-Modified", "") if tag.startswith("W/") else tag
        version.write_text(tag, "utf-8")
        name = url.rpartition("/")[2][-32:]
        bar = tqdm(
            desc=name, total=total, initial=have, unit="B", unit_scale=True, leave=False,
            delay=BAR_DELAY_S, disable=None,
        )  # fmt: skip
        with bar, partial.open("ab" if have else "wb") as file:
            for block in response.iter_content(1 << 14):
                bar.update(file.write(block))
                _sleep(0)
                _check_size(url, file.tell(), max_bytes)


def _mismatch(path: Path, expected: dict[str, str | None]) -> str | None:
    for algorithm, digest in expected.items():
        if digest:
            with path.open("rb") as file:
                found = hashlib.file_digest(file, algorithm).hexdigest()
            if found != digest.lower():
                return f"its {algorithm} hash is {found}, not {digest}"
    return None


def _when_allowed(url: str, attempt: Callable[[], None], patient: bool) -> None:
    """Repeat `attempt` for as long as the host's rate limit refuses it."""
    throttle = throttle_of(urlsplit(url).netloc.rpartition("@")[2])
    while True:
        while patient and throttle.remaining_s:
            _sleep(throttle.remaining_s)
        try:
            attempt()
        except _TooManyRequests as refusal:
            if not (patient and throttle.refused(refusal.wait_s)):
                raise ThrottledError(
                    f"{throttle.limit} It still refuses. What has arrived is kept: run the "
                    "command again later, and it resumes."
                ) from refusal
        else:
            throttle.accepted()
            return


def _fetch(
    url: str, destination: Path, hashes: dict[str, str | None], max_bytes: int, patient: bool
) -> None:
    partial = destination.with_name(f".{digest_of([url, destination.name])}.partial")
    version = partial.with_suffix(".version")
    retries_s = RETRY_PAUSES_S if patient else ()
    pauses_s, furthest = list(retries_s), 0
    while True:
        was_resumed = partial.exists()
        try:
            _when_allowed(url, lambda: _continue(url, partial, version, max_bytes), patient)
        except GoneError:
            partial.unlink(missing_ok=True)
            version.unlink(missing_ok=True)
            raise
        except ValueError as error:  # requests' errors about the address itself
            raise DownloadError(f"{url}: not a web address ({error}). Correct it.") from error
        except (_PassingFault, requests.RequestException) as error:
            if partial.exists() and partial.stat().st_size > furthest:
                pauses_s, furthest = list(retries_s), partial.stat().st_size
            if not pauses_s:
                cause = error if isinstance(error, _PassingFault) else type(error).__name__
                raise DownloadError(
                    f"{url}: could not be downloaded ({cause}). Check the address and the "
                    "connection, then run the command again: it resumes."
                ) from error
            _sleep(max(pauses_s.pop(0), getattr(error, "wait_s", 0)))
            continue
        version.unlink(missing_ok=True)
        if not (mismatch := _mismatch(partial, hashes)):
            partial.replace(destination)
            return
        partial.unlink()
        if not was_resumed:
            raise GoneError(
                f"{url}: {mismatch}. The file has changed, or a proxy answered; it was discarded."
            )


def download(
    url: str,
    destination: Path,
    sha256: str | None = None,
    *,
    md5: str | None = None,
    max_bytes: int = MAX_DOWNLOAD_BYTES,
    patient: bool = True,
) -> Path:
    """Fetch a file unless it is already there. It appears whole or not at all.

    Args:
        url: Its address.
        destination: Where it goes.
        sha256: The hash that it must have.
        md5: The same, where only this hash is known.
        max_bytes: A larger file is refused.
        patient: Whether to retry after a fault, and to wait for a rate limit to pass.
    """
    hashes = {"sha256": sha256, "md5": md5}

    def is_there() -> bool:
        return destination.is_file() and not _mismatch(destination, hashes)

    if is_there():
        return destination
    if is_offline():
        raise DownloadError(
            f"{url}: not downloaded, because SNOREML_OFFLINE is set. Unset it, "
            f"or put the file at {destination}."
        )
    destination.parent.mkdir(parents=True, exist_ok=True)
    # The jobs of a sweep all ask at once.
    lock = state_folder("locks") / digest_of(str(destination.absolute()))
    lock.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(lock):
        if not is_there():
            _fetch(url, destination, hashes, max_bytes, patient)
    return destination


def fetch_each(
    fetch: Callable[[Item], Result], items: Sequence[Item], title: str
) -> Generator[Result | UserError, None, None]:
    """Several at a time, yielding each outcome in order. Closing it stops the rest.

    Args:
        fetch: Gets one item. A UserError that it raises is yielded.
        items: What to get.
        title: For the progress bar.
    """

    def outcome(item: Item) -> Result | UserError:
        _thread.closed = closed
        try:
            return fetch(item)
        except UserError as error:
            return error

    closed = threading.Event()
    pool = ThreadPoolExecutor(PARALLEL_DOWNLOADS)
    try:
        outcomes = pool.map(outcome, items)
        yield from tqdm(outcomes, title, len(items), leave=False, unit="file", disable=None)
    finally:
        closed.set()
        pool.shutdown(wait=False, cancel_futures=True)
