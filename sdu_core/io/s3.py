"""Listing, range reading and uploading on S3, through s3fs's client, with patient retries.

Listings are never cached. Requests run on s3fs's event loop, so many can be in flight without a thread each.
"""

from __future__ import annotations

import asyncio
import os
import random
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from sdu_core.base.errors import InputError, ScanError, SduError, SourceError
from sdu_core.io.imagery.file import BLOCK, ScanFile

if TYPE_CHECKING:
    from sdu_core.base.settings import Settings

T = TypeVar("T")

# Seconds before each further try: of a server that throttles or cuts bodies short, and of one that is silent.
PAUSES = (0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 1, 1, 2, 3, 4)
SILENT_TRIES = 3
_CLIENT = {
    "connect_timeout": 4,
    "read_timeout": 20,
    "retries": {"total_max_attempts": 1},
    "max_pool_connections": 128,
    "parameter_validation": False,
    "request_checksum_calculation": "when_required",
    "response_checksum_validation": "when_required",
}
# NetCDF-4 keeps most of its metadata at the two ends of a file.
_HEAD, _TAIL = 4 * BLOCK, 8 * BLOCK

_lock = threading.Lock()
_filesystems: dict[tuple[Any, ...], Any] = {}
_anonymous_works: dict[tuple[str | None, str], bool] = {}


@dataclass(frozen=True)
class S3Object:
    url: str
    size: int
    etag: str


def list_objects(prefix_url: str, settings: Settings) -> list[S3Object]:
    """Every object whose address starts with the prefix, which may end in the middle of a name."""
    return _listed(_Place(prefix_url, settings))[1]


def list_level(folder_url: str, settings: Settings) -> tuple[list[str], list[S3Object]]:
    """The folders (addresses without a final slash) and the objects directly inside a folder."""
    return _listed(_Place(folder_url.rstrip("/") + "/", settings), Delimiter="/")


def upload(path: Path, url: str, settings: Settings) -> None:
    """Store a file as one object, which appears whole or not at all."""
    place, content = _Place(url, settings, writing=True), Path(path).read_bytes()
    place.start(lambda client: client.put_object(Bucket=place.bucket, Key=place.key, Body=content)).result()


def _listed(place: _Place, **query: str) -> tuple[list[str], list[S3Object]]:
    folders: list[str] = []
    objects: list[S3Object] = []
    query |= {"Bucket": place.bucket, "Prefix": place.key}
    while True:
        page = place.start(lambda client: client.list_objects_v2(**query)).result()
        folders += [f"s3://{place.bucket}/{item['Prefix'][:-1]}" for item in page.get("CommonPrefixes", [])]
        objects += [
            S3Object(f"s3://{place.bucket}/{item['Key']}", item["Size"], item.get("ETag", "").strip('"'))
            for item in page.get("Contents", [])
            if not item["Key"].endswith("/")
        ]
        if not page.get("IsTruncated"):
            return folders, objects
        query["ContinuationToken"] = page["NextContinuationToken"]


class S3File(ScanFile):
    remote = True

    def __init__(self, url: str, settings: Settings, size: int | None) -> None:
        self._place = _Place(url, settings)
        self._version: tuple[int, str] | None = None
        self._pending: set[Future[bytes]] = set()
        super().__init__(url, size or 0)
        if size:
            try:
                self.keep([(0, _HEAD), (size - _TAIL, size)])
                return
            except _Changed:  # since it was listed
                self.close()
                self._version, self.size = None, 0
                self._blocks.clear()
        self._store(0, self._request(0, _HEAD).result())
        self.size = self._version[0] if self._version else 0
        self.keep([(self.size - _TAIL, self.size)])

    def _request(self, start: int, stop: int) -> Future[bytes]:
        request = self._place.start(lambda client: self._get(client, start, stop))
        self._pending.add(request)
        request.add_done_callback(self._pending.discard)
        return request

    async def _get(self, client: Any, start: int, stop: int) -> bytes:
        wanted = {"Bucket": self._place.bucket, "Key": self._place.key, "Range": f"bytes={start}-{stop - 1}"}
        try:
            answer = await client.get_object(**wanted)
        except client.exceptions.ClientError as error:
            if _status(error) != 416:  # the range starts past the object's end
                raise
            if self.size:
                raise _Changed(self.url) from error
            return b""
        async with answer["Body"]:
            content = await answer["Body"].read()
        if "ContentRange" in answer:
            size = int(answer["ContentRange"].rpartition("/")[2])
        else:
            size, content = answer["ContentLength"], content[start:stop]
        version = (size, answer.get("ETag", ""))
        if self.size not in (0, size) or self._version not in (None, version):
            raise _Changed(self.url)
        self._version = version
        if len(content) != min(stop, size) - start:
            raise ConnectionError("the answer was cut short")
        return content

    def close(self) -> None:
        for request in self._pending.copy():
            request.cancel()
        super().close()


class _Changed(SourceError):
    def __str__(self) -> str:
        return f"{self.args[0]} was replaced while it was read. Try again."


class _Place:
    """An address on a server, and the way in: anonymous or signed, whichever the bucket accepts."""

    def __init__(self, url: str, settings: Settings, writing: bool = False) -> None:
        self.url, self.endpoint, self.writing = url, settings.endpoint_url, writing
        self.bucket, _, self.key = url.removeprefix("s3://").partition("/")
        self.server = self.endpoint or "Amazon S3"

    def start(self, call: Callable[[Any], Awaitable[T]]) -> Future[T]:
        with _lock:  # a first import from several threads at once can deadlock
            import s3fs  # noqa: F401
            from fsspec.asyn import get_loop
        return asyncio.run_coroutine_threadsafe(self._either_way(call), get_loop())

    async def _either_way(self, call: Callable[[Any], Awaitable[T]]) -> T:
        if self.writing:
            first = False
        else:
            # Anonymous comes first without credentials at hand, to spare a wait for instance metadata.
            usual = self.bucket.startswith("noaa-") or not _credentials_at_hand()
            first = _anonymous_works.get((self.endpoint, self.bucket), usual)
        try:
            return await self._patiently(call, first)
        except _Refused:
            result = await self._patiently(call, not first)
            _anonymous_works[self.endpoint, self.bucket] = not first
            return result

    async def _patiently(self, call: Callable[[Any], Awaitable[T]], anonymous: bool) -> T:
        from aiohttp import ClientError as HttpError
        from botocore import exceptions, parsers

        silent = (exceptions.ConnectionError, exceptions.ReadTimeoutError, TimeoutError)
        broken = (exceptions.HTTPClientError, exceptions.IncompleteReadError, parsers.ResponseParserError)
        pauses, silences = iter(PAUSES), 0
        while True:
            try:
                return await call(await _client(self.endpoint, anonymous))
            except exceptions.ClientError as error:
                if _status(error) < 500 and _status(error) not in (408, 429):
                    raise self._rejection(error) from error
                cause = f"it answers {_status(error)} {_code(error)}"
            except silent as error:
                silences += 1
                if silences == SILENT_TRIES:
                    raise SourceError(
                        f"cannot reach {self.server} for {self.url}: {_root_cause(error)}. "
                        "Check the network and --endpoint-url."
                    ) from error
                cause = "it does not answer"
            except (*broken, HttpError, OSError):
                cause = "its answers are cut short"
            except exceptions.BotoCoreError as error:
                raise _Refused(f"cannot use {self.url}: {error}. Check the AWS credentials.") from error
            except ValueError as error:
                raise InputError(f"cannot use {self.url}: {error}. Check --endpoint-url.") from error
            if (pause := next(pauses, None)) is None:
                raise SourceError(f"{self.server} keeps failing for {self.url}: {cause}. Try again later.")
            await asyncio.sleep(pause * random.uniform(0.5, 1.5))

    def _rejection(self, error: Any) -> SduError:
        if _code(error) == "NoSuchBucket":
            return InputError(f"the bucket {self.bucket} does not exist on {self.server}. Check its name.")
        if _code(error) == "NoSuchKey":
            return ScanError(f"{self.url} does not exist on {self.server}. Check the address.")
        if _status(error) in (401, 403) or "Token" in _code(error):
            return _Refused(
                f"access to {self.url} is denied by {self.server}. Check the address and the AWS credentials."
            )
        return InputError(
            f"{self.server} answers {_status(error)} {_code(error)} for {self.url}. "
            "Check the address and --endpoint-url."
        )


class _Refused(InputError):
    """This way in is closed; the other may be open."""


async def _client(endpoint: str | None, anonymous: bool) -> Any:
    import s3fs

    key = (os.getpid(), endpoint, anonymous)  # a client does not survive a fork
    if key not in _filesystems:
        _filesystems[key] = s3fs.S3FileSystem(
            anon=anonymous, endpoint_url=endpoint, config_kwargs=_CLIENT, skip_instance_cache=True
        )
    return await _filesystems[key].set_session()


def _credentials_at_hand() -> bool:
    named = ("AWS_ACCESS_KEY_ID", "AWS_PROFILE", "AWS_SHARED_CREDENTIALS_FILE", "AWS_WEB_IDENTITY_TOKEN_FILE")
    return any(map(os.environ.get, named)) or Path("~/.aws/credentials").expanduser().exists()


def _status(error: Any) -> int:
    return error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 500)


def _code(error: Any) -> str:
    return error.response.get("Error", {}).get("Code", "")


def _root_cause(error: BaseException) -> str:
    while deeper := error.__cause__ or error.__context__:
        error = deeper
    if isinstance(error, ConnectionRefusedError):
        return "the connection was refused"
    return getattr(error, "strerror", None) or "it does not answer in time"
