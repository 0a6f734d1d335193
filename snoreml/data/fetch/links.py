"""From a row of a clip list to audio files on disk: paths, downloads, archives and web pages."""

import re
import shutil
import warnings
from functools import cache
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from filelock import FileLock

from snoreml.common.errors import DataWarning, UserError
from snoreml.common.files import atomic_folder
from snoreml.common.paths import is_offline, state_folder
from snoreml.data.fetch.archives import is_archive, unpack
from snoreml.data.fetch.download import MAX_DOWNLOAD_BYTES, TIMEOUT_S, DownloadError, download
from snoreml.data.fingerprint import content_hash, digest_of
from snoreml.runtime.audio.decoders import looks_like_audio
from snoreml.runtime.audio.io import find_audio

VIDEO_HOSTS = re.compile(r"(.+\.)?(youtube\.com|youtu\.be)")
PAGE = re.compile(rb"(?i)<!doctype html|<html|<head|<body")
COLOURS = re.compile(r"\x1b\[[\d;]*m")


def downloads_folder() -> Path:
    return Path("datasets", "clips").absolute()


@cache
def _warn_once(message: str) -> None:
    warnings.warn(f"yt-dlp: {message}", DataWarning, stacklevel=1)


class _WarningsOnly:
    """yt-dlp's log. Its errors are raised too, and reported from there."""

    debug = error = staticmethod(lambda message: None)

    @staticmethod
    def warning(message: str) -> None:
        # It says so of every ordinary page.
        if "generic information extractor" not in message:
            _warn_once(COLOURS.sub("", message))


def _from_page(url: str, folder: Path) -> None:
    if is_offline():
        raise DownloadError(f"{url}: not downloaded, because SNOREML_OFFLINE is set. Unset it.")
    try:
        import yt_dlp
    except ImportError as error:
        raise DownloadError(
            f"{url}: a web page. Give the audio's own address, or run `pip install yt-dlp`."
        ) from error
    with atomic_folder(folder) as scratch:
        options = {
            "format": "bestaudio/best",
            "paths": {"home": str(scratch)},
            "outtmpl": "audio.%(ext)s",
            "noplaylist": True,
            "playlist_items": "1",
            "max_filesize": MAX_DOWNLOAD_BYTES,
            "socket_timeout": TIMEOUT_S,
            "retries": 3,
            "cachedir": False,
            "noprogress": True,
            "logger": _WarningsOnly(),
        }
        try:
            with yt_dlp.YoutubeDL(options) as downloader:
                downloader.download([url])
            find_audio(scratch)
        except (yt_dlp.utils.YoutubeDLError, UserError) as error:
            cause = COLOURS.sub("", str(error)).replace("ERROR: ", "").splitlines()[0][:200]
            raise DownloadError(f"{url}: no audio found on the page ({cause}).") from error


def _is_page(path: Path) -> bool:
    with path.open("rb") as file:
        return not looks_like_audio(path) and bool(PAGE.search(file.read(4096)))


def _downloaded(url: str, sha256: str) -> Path:
    try:
        parts = urlsplit(url)
    except ValueError as error:
        raise DownloadError(f"{url}: not a web address ({error}). Correct it.") from error
    key = digest_of([url, sha256])
    from_page = downloads_folder() / f"{key}-page"
    if not from_page.is_dir() and not VIDEO_HOSTS.fullmatch(parts.hostname or ""):
        name = re.sub(r"[^\w.-]", "_", parts.path.rpartition("/")[2], flags=re.ASCII)[-60:]
        path = download(url, downloads_folder() / f"{key}-{name}", sha256)
        if not _is_page(path):
            return path
        # It may be a Wi-Fi sign-in page, so it is asked for again next time.
        path.unlink()
    if not from_page.is_dir():
        _from_page(url, from_page)
    path = find_audio(from_page)[0]
    if sha256 and content_hash(path) != sha256:
        shutil.rmtree(from_page)
        raise DownloadError(f"{url}: its audio has another hash. Correct or remove the hash.")
    return path


def _local(location: str, sha256: str, list_folder: Path) -> Path:
    if location.lower().startswith("file://"):
        location = url2pathname(urlsplit(location).path)
    elif re.match(r"\w{2,}://", location):
        raise UserError(f"{location}: only http and https are downloaded. Fetch it yourself.")
    # Lists written on Windows use backslashes.
    spellings = (Path(text).expanduser() for text in (location, location.replace("\\", "/")))
    paths = [list_folder / path for path in spellings]
    path = next((path for path in paths if path.exists()), None)
    if path is None:
        raise UserError(f"{paths[0]}: no such file. Paths start from the list's own folder.")
    if sha256 and content_hash(path) != sha256:
        raise UserError(f"{path}: its SHA-256 is not the listed one. Restore it, or the hash.")
    return path


def audio_files(location: str, sha256: str, list_folder: Path) -> dict[str, Path]:
    """Each file by its origin. A folder or an archive gives all the audio in it."""
    is_remote = location.lower().startswith(("http://", "https://"))
    try:
        path = _downloaded(location, sha256) if is_remote else _local(location, sha256, list_folder)
    except (OSError, RuntimeError, ValueError) as error:
        if is_remote:
            raise
        raise UserError(f"{location[:200]}: not a usable path ({error}). Correct it.") from error
    if path.is_file() and is_archive(path):
        archive, path = path, state_folder("archives") / content_hash(path)[:16]
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_suffix(".lock")):
            if not path.is_dir():
                unpack(archive, path)
    if not path.is_dir():
        return {location: path}
    return {f"{location}#{file.relative_to(path).as_posix()}": file for file in find_audio(path)}
