"""Many small spans of a file, read as a few large requests that are in flight together."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Future

import numpy as np

from sdu_core.satellite.file import ScanFile, Span

_LONGEST_GAP = 1 << 18  # read through rather than start another request
_SPARE_SHARE, _SPARE_BYTES = 0.08, 1 << 17  # what all such gaps may add
_LONGEST = {True: 4 << 20, False: 1 << 20}  # one request, remote and local
_AHEAD_BYTES, _AHEAD_REQUESTS = 48 << 20, 64  # asked of a server and not yet used


def merge(spans: np.ndarray, longest: int) -> tuple[np.ndarray, np.ndarray]:
    """Requests that cover the spans, and for each span its request. The shortest gaps are bridged first."""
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
    """The bytes of each span, in the order given. Only a bounded amount is held, however many they are."""
    spans = np.asarray(spans, np.int64).reshape(-1, 2)
    filled = spans[:, 1] > spans[:, 0]
    which = np.full(len(spans), -1)
    requests = np.empty((0, 2), np.int64)
    if filled.any():
        requests, which[filled] = merge(spans[filled], _LONGEST[file.remote])
    uses = np.bincount(which[filled]).tolist()
    bounds = [(start, stop) for start, stop in requests.tolist()]
    queue = _Queue(file, bounds, list(dict.fromkeys(which[filled].tolist())))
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


class _Queue:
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
