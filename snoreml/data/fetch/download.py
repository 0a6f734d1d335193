"""Downloads that check hashes, retry, and resume where they stopped."""

import hashlib
import threading
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import requests
from filelock import FileLock
from tqdm import tqdm

from snoreml.common.errors import UserError
from snoreml.common.paths import is_offline, state_folder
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

Item = TypeVar("Item")
Result = TypeVar("Result")

_thread = threading.local()


class DownloadError(UserError):
    """A link that is dead, or that gave other bytes than were expected."""


class _PassingFault(Exception):
    def __init__(self, cause: str, wait_s: float = 0.0) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


def _get(url: str, headers: dict[str, str], timeout_s: float) -> requests.Response:
    if not hasattr(_thread, "session"):
        _thread.session = requests.Session()
    # Ranges count bytes as sent, so nothing may be compressed on the way.
    headers = {"Accept-Encoding": "identity", **headers}
    response: requests.Response = _thread.session.get(
        url, headers=headers, stream=True, timeout=timeout_s
    )
    return response


def is_reachable(url: str) -> bool:
    """Answers within seconds, even where looking up the host's name hangs."""
    answers: list[bool] = []

    def ask() -> None:
        with suppress(requests.RequestException), _get(url, {}, PROBE_TIMEOUT_S) as response:
            answers.append(response.ok)

    if not is_offline():
        asking = threading.Thread(target=ask, daemon=True)
        asking.start()
        asking.join(PROBE_TIMEOUT_S)
    return any(answers)


def _check_status(url: str, response: requests.Response) -> None:
    cause = f"HTTP {response.status_code} {response.reason}"
    if response.status_code in PASSING_STATUSES:
        asked = response.headers.get("Retry-After", "")
        raise _PassingFault(cause, min(int(asked), MAX_RETRY_AFTER_S) if asked.isdigit() else 0)
    if not response.ok:
        raise DownloadError(f"{url}: {cause}. Check the address.")


def _check_size(url: str, size: int) -> None:
    if size > MAX_DOWNLOAD_BYTES:
        raise DownloadError(
            f"{url}: larger than {MAX_DOWNLOAD_BYTES >> 30} GB. Download it yourself, "
            "and give its path."
        )


def _continue(url: str, partial: Path, version: Path) -> None:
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
        _check_size(url, total or 0)
        tag = response.headers.get("ETag", "W/")
        tag = response.headers.get("Last-Modified", "") if tag.startswith("W/") else tag
        version.write_text(tag, "utf-8")
        name = url.rpartition("/")[2][-32:]
        bar = tqdm(
            desc=name, total=total, initial=have, unit="B", unit_scale=True, leave=False,
            delay=BAR_DELAY_S,
        )  # fmt: skip
        with bar, partial.open("ab" if have else "wb") as file:
            for block in response.iter_content(1 << 14):
                bar.update(file.write(block))
                _check_size(url, file.tell())


def _mismatch(path: Path, expected: dict[str, str | None]) -> str | None:
    for algorithm, digest in expected.items():
        if digest:
            with path.open("rb") as file:
                found = hashlib.file_digest(file, algorithm).hexdigest()
            if found != digest.lower():
                return f"its {algorithm} hash is {found}, not {digest}"
    return None


def _fetch(url: str, destination: Path, hashes: dict[str, str | None]) -> None:
    partial = destination.with_name(f".{digest_of([url, destination.name])}.partial")
    version = partial.with_suffix(".version")
    pauses_s, furthest = list(RETRY_PAUSES_S), 0
    while True:
        was_resumed = partial.exists()
        try:
            _continue(url, partial, version)
        except ValueError as error:  # requests' errors about the address itself
            raise DownloadError(f"{url}: not a web address ({error}). Correct it.") from error
        except (_PassingFault, requests.RequestException) as error:
            if partial.exists() and partial.stat().st_size > furthest:
                pauses_s, furthest = list(RETRY_PAUSES_S), partial.stat().st_size
            if not pauses_s:
                cause = error if isinstance(error, _PassingFault) else type(error).__name__
                raise DownloadError(
                    f"{url}: could not be downloaded ({cause}). Check the address and the "
                    "connection, then run the command again: it resumes."
                ) from error
            time.sleep(max(pauses_s.pop(0), getattr(error, "wait_s", 0)))
            continue
        version.unlink(missing_ok=True)
        if not (mismatch := _mismatch(partial, hashes)):
            partial.replace(destination)
            return
        partial.unlink()
        if not was_resumed:
            raise DownloadError(
                f"{url}: {mismatch}. The file has changed, or a proxy answered; it was discarded."
            )


def download(
    url: str,
    destination: Path,
    sha256: str | None = None,
    *,
    md5: str | None = None,
) -> Path:
    """Fetch `url` unless `destination` already holds it. The file appears whole or not at all."""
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
            _fetch(url, destination, hashes)
    return destination


def fetch_each(
    fetch: Callable[[Item], Result], items: Sequence[Item], title: str
) -> Generator[Result | UserError, None, None]:
    """Several at a time, yielding each outcome in order. Closing it drops those not yet begun."""

    def outcome(item: Item) -> Result | UserError:
        try:
            return fetch(item)
        except UserError as error:
            return error

    pool = ThreadPoolExecutor(PARALLEL_DOWNLOADS)
    try:
        yield from tqdm(pool.map(outcome, items), title, len(items), leave=False, unit="file")
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
