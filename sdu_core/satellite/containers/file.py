"""A scan's bytes, read by range from a disk or from S3."""

from __future__ import annotations

import contextlib
import functools
import os
import stat
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from sdu_core.base.errors import ScanError, ScanGone, SduError, SourceError, raise_if_shortage, reading
from sdu_core.base.settings import RunSettings
from sdu_core.s3.request import Address, Progress
from sdu_core.s3.retry import BadResponse, check_is_s3, status_of

Span = tuple[int, int]  # start and stop, in bytes
BLOCK = 1 << 15  # small reads are rounded to whole blocks, which are kept
_LARGE = 4 * BLOCK

_LONGEST_GAP = 1 << 18  # read through rather than start another request
_SPARE_SHARE, _SPARE_BYTES = 0.08, 1 << 17  # what all such gaps may add
_LONGEST = {True: 4 << 20, False: 1 << 20}  # one request, remote and local
_AHEAD_BYTES, _AHEAD_REQUESTS = 48 << 20, 64  # asked of a server and not yet used

# NetCDF-4 keeps most of its metadata at the two ends of a file.
_HEAD, _TAIL = 4 * BLOCK, 8 * BLOCK
_PIECE = 1 << 20


class Unusable(ValueError):
    """A sound file that sdu cannot use. The text follows the file's name, and says why and what to do."""


@contextlib.contextmanager
def explaining_errors(file: ScanFile) -> Iterator[None]:
    """Close the file afterwards, and turn each error into one that names it and says whose fault it is."""
    with contextlib.closing(file), reading(file.url, file.damaged):
        try:
            yield
        except Unusable as error:
            raise ScanError(f"{file.url} {error}") from error


class ScanFile(ABC):
    """A file that is read by range, and keeps the blocks of its small reads."""

    remote = False  # every request costs a wait, so ask for several things at once

    def __init__(self, url: str, size: int) -> None:
        self.url, self.name, self.size = url, PurePath(url).name, size
        self._blocks: dict[int, bytes] = {}

    @abstractmethod
    def _request(self, start: int, stop: int) -> Future[bytes]: ...

    def request(self, start: int, stop: int) -> Future[bytes]:
        """Start to read a span, which is not kept."""
        if not 0 <= start <= stop <= self.size:
            raise self.cut_short(stop)
        return self._request(start, stop)

    def read(self, start: int, stop: int) -> bytes:
        """The bytes of a span; fewer if the file ends first."""
        start, stop = min(start, self.size), min(stop, self.size)
        if not self.holds(start, stop):
            if stop - start >= _LARGE:
                return self.request(start, stop).result()
            self.keep([(start, stop)])
        held = b"".join(self._blocks[index] for index in _blocks(start, stop))
        return held[start % BLOCK :][: stop - start]

    def holds(self, start: int, stop: int) -> bool:
        """Whether `read` would need no request."""
        return all(index in self._blocks for index in _blocks(start, min(stop, self.size)))

    def keep(self, spans: Iterable[Span]) -> None:
        """Read several spans at once, and keep them for `read`."""
        wanted = {index for start, stop in spans for index in _blocks(max(start, 0), min(stop, self.size))}
        absent = sorted(wanted - self._blocks.keys())
        firsts = [index for index in absent if index - 1 not in absent]
        lasts = [index for index in absent if index + 1 not in absent]
        requests = [
            self.request(first * BLOCK, min((last + 1) * BLOCK, self.size))
            for first, last in zip(firsts, lasts, strict=True)
        ]
        for first, request in zip(firsts, requests, strict=True):
            self._store(first, request.result())

    def _store(self, first: int, content: bytes) -> None:
        for index, start in enumerate(range(0, len(content), BLOCK), first):
            self._blocks[index] = content[start : start + BLOCK]

    @property
    def head(self) -> bytes:
        return self.read(0, BLOCK)

    def close(self) -> None:  # noqa: B027
        """Release what the file holds."""

    def damaged(self, cause: str) -> ScanError:
        return ScanError(f"{self.url} is damaged: {cause}. Replace it with a good copy.")

    def cut_short(self, needed: int) -> ScanError:
        return self.damaged(f"it is truncated, with {self.size:,} of at least {needed:,} bytes")


class LocalFile(ScanFile):
    def __init__(self, url: str) -> None:
        path = Path(url)
        try:
            if not stat.S_ISREG(path.stat().st_mode):
                raise ScanError(f"{url} is not a file. Give one image.")
            self._file = path.open("rb", buffering=0)
        except OSError as error:
            raise _unreadable(url, error) from error
        super().__init__(url, os.fstat(self._file.fileno()).st_size)
        self._lock = threading.Lock()

    def _request(self, start: int, stop: int) -> Future[bytes]:
        content = b""
        try:
            with self._lock:
                self._file.seek(start)
                while len(content) < stop - start:
                    if not (more := self._file.read(stop - start - len(content))):
                        raise SourceError(f"{self.url} shrank while it was read. Try again once it is whole.")
                    content += more
        except OSError as error:
            raise _unreadable(self.url, error) from error
        done: Future[bytes] = Future()
        done.set_result(content)
        return done

    def close(self) -> None:
        self._file.close()


def merge_spans(spans: np.ndarray, longest: int) -> tuple[np.ndarray, np.ndarray]:
    """Plan requests that cover the spans, and give each span's request. Short gaps are bridged first."""
    order = np.argsort(spans[:, 0], kind="stable")
    starts, stops = spans[order, 0], np.maximum.accumulate(spans[order, 1])
    gaps = np.maximum(starts[1:] - stops[:-1], 0)
    spare = _SPARE_SHARE * (stops[-1] - starts[0] - gaps.sum()) + _SPARE_BYTES
    by_length = np.argsort(gaps, kind="stable")
    bridged = np.empty(len(gaps), bool)
    bridged[by_length] = (np.cumsum(gaps[by_length]) <= spare) & (gaps[by_length] <= _LONGEST_GAP)

    opens = np.concatenate([[True], ~bridged])
    part = (starts - starts[opens][np.cumsum(opens) - 1]) // longest
    opens[1:] |= part[1:] != part[:-1]
    request = np.empty(len(spans), np.int64)
    request[order] = np.cumsum(opens) - 1
    return np.column_stack([starts[opens], stops[np.roll(opens, -1)]]), request


def read_spans(file: ScanFile, spans: Sequence[Span] | np.ndarray) -> Iterator[memoryview]:
    """Yield the bytes of each span, in the order given. Only a bounded amount is held at a time."""
    spans = np.asarray(spans, np.int64).reshape(-1, 2)
    filled = spans[:, 1] > spans[:, 0]
    which = np.full(len(spans), -1)
    requests = np.empty((0, 2), np.int64)
    if filled.any():
        requests, which[filled] = merge_spans(spans[filled], _LONGEST[file.remote])
    uses = np.bincount(which[filled]).tolist()
    bounds = [(start, stop) for start, stop in requests.tolist()]
    queue = _ReadAhead(file, bounds, list(dict.fromkeys(which[filled].tolist())))
    held: dict[int, tuple[int, memoryview]] = {}
    for (start, stop), request in zip(spans.tolist(), which.tolist(), strict=True):
        if request < 0:
            yield memoryview(b"")
            continue
        if request not in held:
            held[request] = queue.take(request)
        origin, content = held[request]
        uses[request] -= 1
        if not uses[request]:
            del held[request]
        yield content[start - origin : stop - origin]


class _ReadAhead:
    """Starts requests ahead of their use, in the order in which they will be taken."""

    def __init__(self, file: ScanFile, requests: list[Span], order: list[int]) -> None:
        self.file, self.requests, self.waiting = file, requests, order[::-1]
        self.started: dict[int, Future[bytes] | None] = {}
        self.ahead = 0

    def take(self, request: int) -> tuple[int, memoryview]:
        most = _AHEAD_REQUESTS if self.file.remote else 1
        while self.waiting and len(self.started) < most and self.ahead < _AHEAD_BYTES:
            upcoming = self.waiting.pop()
            start, stop = self.requests[upcoming]
            here = 0 <= start < stop <= self.file.size and self.file.holds(start, stop)
            self.started[upcoming] = None if here else self.file.request(start, stop)
            self.ahead += stop - start
        start, stop = self.requests[request]
        self.ahead -= stop - start
        started = self.started.pop(request)
        return start, memoryview(started.result() if started else self.file.read(start, stop))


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
        """Try once to fetch a span. `pieces` outlives a try that breaks off, so the next gets the rest."""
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


def _blocks(start: int, stop: int) -> range:
    return range(start // BLOCK, -(-stop // BLOCK) if stop > start else 0)


def _unreadable(url: str, error: OSError) -> SduError:
    raise_if_shortage(error, f"read {url}")
    if isinstance(error, FileNotFoundError | NotADirectoryError):
        return ScanGone(f"{url} does not exist. Check the path.")
    return SourceError(f"cannot read {url}: {error.strerror}. Check its permissions and its disk.")
