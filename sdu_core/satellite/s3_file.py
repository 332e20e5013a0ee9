"""A scan on S3, read by range."""

import functools
from concurrent.futures import Future
from typing import Any

from sdu_core.base.errors import SourceError
from sdu_core.base.settings import RunSettings
from sdu_core.s3.request import Address, Progress
from sdu_core.s3.retry import BadResponse, check_is_s3, status_of
from sdu_core.satellite.file import BLOCK, ScanFile

# NetCDF-4 keeps most of its metadata at the two ends of a file.
_HEAD, _TAIL = 4 * BLOCK, 8 * BLOCK
_PIECE = 1 << 20


class S3File(ScanFile):
    remote = True

    def __init__(self, url: str, settings: RunSettings, size: int | None) -> None:
        self._address = Address(url, settings, listed=size is not None)
        self._version: tuple[int, str] | None = None
        self._pending: set[Future[bytes]] = set()
        self.received = 0  # bytes
        super().__init__(url, size or 0)
        try:
            self._read_ends()
        except BaseException:
            self.close()
            raise

    def _read_ends(self) -> None:
        if self.size:
            try:
                self.keep([(0, _HEAD), (self.size - _TAIL, self.size)])
                return
            except _Changed:  # since it was listed
                self.close()
                self._version, self.size = None, 0
                self._blocks.clear()
        self._store(0, self._request(0, _HEAD).result())
        self.size = self._version[0] if self._version else 0
        self.keep([(self.size - _TAIL, self.size)])

    def _request(self, start: int, stop: int) -> Future[bytes]:
        one_try = functools.partial(self._get, start, stop, [])
        request = self._address.start(lambda: self._address.request(one_try))
        self._pending.add(request)
        request.add_done_callback(self._pending.discard)
        return request

    async def _get(self, start: int, stop: int, pieces: list[bytes], client: Any, arrived: Progress) -> bytes:
        """`pieces` outlives a try that breaks off, so the next one asks only for the rest."""
        at = start + sum(map(len, pieces))
        if pieces and self._version and at == min(stop, self._version[0]):
            return b"".join(pieces)
        try:
            answer = await client.get_object(
                Bucket=self._address.bucket, Key=self._address.key, Range=f"bytes={at}-{stop - 1}"
            )
        except client.exceptions.ClientError as error:
            if status_of(error) != 416:  # the range starts past the object's end
                raise
            if self.size or pieces:
                raise _Changed(self.url) from error
            return b""
        async with answer["Body"] as body:
            size = self._checked_size(answer)
            unwanted = 0 if "ContentRange" in answer else at  # some servers always send the whole object
            while at < min(stop, size) and (piece := await body.read(_PIECE)):
                self.received += len(piece)
                wanted, unwanted = piece[unwanted:][: stop - at], max(0, unwanted - len(piece))
                if wanted:
                    pieces.append(wanted)
                    at += len(wanted)
                    arrived(len(wanted))
        if at < min(stop, size):
            raise BadResponse("its answers are cut short")
        return b"".join(pieces)

    def _checked_size(self, answer: dict[str, Any]) -> int:
        """The object's size, once it is sure that every part comes from the same copy of it."""
        check_is_s3(answer)
        size = str(answer.get("ContentRange", answer.get("ContentLength"))).rpartition("/")[2]
        if not size.isdigit():
            raise BadResponse("it does not tell the object's size")
        version = (int(size), answer.get("ETag", ""))
        if self.size not in (0, version[0]) or self._version not in (None, version):
            raise _Changed(self.url)
        self._version = version
        return version[0]

    def close(self) -> None:
        for request in self._pending.copy():
            request.cancel()
        super().close()


class _Changed(SourceError):
    def __str__(self) -> str:
        return f"{self.args[0]} was replaced while it was read. Try again."
