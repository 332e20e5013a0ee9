"""A scan's bytes, read by range, wherever the file lies."""

from __future__ import annotations

import contextlib
import os
import stat
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from pathlib import Path, PurePath

from sdu_core.base.errors import ScanError, ScanGone, SduError, SourceError, raise_if_shortage, reading

Span = tuple[int, int]  # start and stop, in bytes
BLOCK = 1 << 15  # small reads are rounded to whole blocks, which are kept
_LARGE = 4 * BLOCK


class Unusable(ValueError):
    """A sound file that sdu cannot use. The text follows the file's name, and says why and what to do."""


@contextlib.contextmanager
def judging(file: ScanFile) -> Iterator[None]:
    """Close the file afterwards, and turn each error into one that names it and says whose fault it is."""
    with contextlib.closing(file), reading(file.url, file.damaged):
        try:
            yield
        except Unusable as error:
            raise ScanError(f"{file.url} {error}") from error


class ScanFile(ABC):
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


def _blocks(start: int, stop: int) -> range:
    return range(start // BLOCK, -(-stop // BLOCK) if stop > start else 0)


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


def _unreadable(url: str, error: OSError) -> SduError:
    raise_if_shortage(error, f"read {url}")
    if isinstance(error, FileNotFoundError | NotADirectoryError):
        return ScanGone(f"{url} does not exist. Check the path.")
    return SourceError(f"cannot read {url}: {error.strerror}. Check its permissions and its disk.")
