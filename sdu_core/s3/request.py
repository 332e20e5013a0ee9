"""Sending a request to S3: anonymously or signed, within a limit on connections, and again while it fails."""

import asyncio
import contextlib
import functools
import os
import sys
import threading
import time
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from concurrent.futures import Future
from pathlib import Path
from typing import Any, TypeVar

from sdu_core.base.errors import ScanGone, SourceDown
from sdu_core.base.settings import RunSettings
from sdu_core.s3.endpoint import Endpoint
from sdu_core.s3.retry import AccessDenied, NoCredentials, RetryPolicy, TransientError, classify_error

T = TypeVar("T")
Progress = Callable[[int], None]  # is told the size of each piece of an answer
Call = Callable[[Any, Progress], Awaitable[T]]  # makes one try, with botocore's client

_STOPPED = "the run was stopped"
_importing = threading.Lock()
_under_way: dict[asyncio.Task[Any], "ServerState"] = {}

FEWEST_CONNECTIONS, _MOST_CONNECTIONS = 8, 128
_SHARE = 50_000  # bytes a second for each connection, which makes 10 connections at 4 Mbit/s
_SECONDS_REMEMBERED = 10


class ServerState:
    """The clients, the limit on connections and the retry policy that this process has for one server."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint, self.limiter, self.retry = endpoint, ConcurrencyLimiter(), RetryPolicy(endpoint)
        self.anonymous_works: dict[str, bool] = {}  # by bucket
        self._filesystems: dict[bool, Any] = {}

    async def client(self, anonymous: bool) -> Any:
        from sdu_core.s3.client import filesystem

        if anonymous not in self._filesystems:
            self._filesystems[anonymous] = filesystem(self.endpoint, most_connections(), anonymous=anonymous)
        return await self._filesystems[anonymous].set_session()


@functools.cache
def server_state(url: str | None, _process: int) -> ServerState:
    """Return a server's state. Each process has its own, because a client does not survive a fork."""
    return ServerState(Endpoint(url, "--endpoint-url"))


def abandon() -> None:
    """Make every request fail now. After Ctrl-C, threads would otherwise sit out an outage."""

    def stop(task: asyncio.Task[Any], server: ServerState) -> None:
        server.retry.give_up()
        task.cancel(_STOPPED)

    for task, server in _under_way.copy().items():
        task.get_loop().call_soon_threadsafe(stop, task, server)


class Address:
    """An s3:// address on the server of the settings.

    `listed` says that a listing gave it. The server has then answered, if only to another process.
    """

    def __init__(
        self, url: str, settings: RunSettings, *, writing: bool = False, listed: bool = False
    ) -> None:
        self.url, self._writing, self._listed = url, writing, listed
        self.bucket, _, self.key = url.removeprefix("s3://").partition("/")
        self.endpoint = Endpoint.for_publishing(settings) if writing else Endpoint.for_reading(settings)
        self._outage_s = 60 * settings.outage_minutes

    def start(self, work: Callable[[], Coroutine[Any, Any, T]]) -> Future[T]:
        """Begin work that awaits `request`, from any thread."""
        with _importing:  # a first import from several threads at once can deadlock
            from fsspec.asyn import get_loop

            import sdu_core.s3.client  # noqa: F401
        return asyncio.run_coroutine_threadsafe(work(), get_loop())

    async def request(self, call: Call[T]) -> T:
        """Make a call until it succeeds or the retry policy gives up. `abandon` ends the wait."""
        server, task = server_state(self.endpoint.url, os.getpid()), asyncio.current_task()
        server.retry.has_answered |= self._listed
        assert task
        _under_way[task] = server
        try:
            return await self._anonymous_or_signed(server, call)
        except asyncio.CancelledError as error:
            if error.args == (_STOPPED,):  # callers know this error, and hold it against no scan
                raise SourceDown(f"{self.url} was not fetched or sent: {_STOPPED}.") from None
            raise
        finally:
            del _under_way[task]

    async def _anonymous_or_signed(self, server: ServerState, call: Call[T]) -> T:
        """Make the call in the way that the bucket accepts, and remember which that is."""
        # Anonymous comes first without credentials at hand, to spare a wait for instance metadata.
        usual = self.bucket.startswith("noaa-") or not _credentials_at_hand()
        anonymous = not self._writing and server.anonymous_works.get(self.bucket, usual)
        try:
            return await self._with_retries(server, call, anonymous)
        except AccessDenied as first:
            try:
                result = await self._with_retries(server, call, not anonymous)
            except AccessDenied as second:
                raise self._more_telling(first, second) from None
        if not self._writing:
            server.anonymous_works[self.bucket] = not anonymous
        return result

    def _more_telling(self, *refusals: AccessDenied) -> AccessDenied:
        """Choose the refusal to report: unusable credentials, unless the bucket is NOAA's and needs none."""
        needed = not self.bucket.startswith("noaa-goes")
        return max(refusals, key=lambda refusal: isinstance(refusal, NoCredentials) == needed)

    async def _with_retries(self, server: ServerState, call: Call[T], anonymous: bool) -> T:
        retry, failing_since = server.retry, None

        def arrived(size: int) -> None:
            nonlocal failing_since
            failing_since = retry.clock()  # a request that gets ahead starts its wait afresh
            server.limiter.count(size)

        while True:
            try:
                async with server.limiter.connection():
                    client = await server.client(anonymous)
                    failing_since = failing_since or retry.clock()
                    result = await call(client, arrived)
            except Exception as error:
                failure = self._as_transient(error, server)
            else:
                retry.answered()
                return result
            failing_since = failing_since or retry.clock()
            if failure.timed_out:
                server.limiter.stalled()
            if (pause := retry.pause(failing_since, self._outage_s, failure.cause)) is None:
                raise failure.final(self.endpoint, self.url, retry.clock() - failing_since)
            await asyncio.sleep(pause)

    def _as_transient(self, error: Exception, server: ServerState) -> TransientError:
        """Describe an error that another try may mend, and raise any other."""
        outcome = classify_error(error, self.endpoint, self.url)
        if isinstance(outcome, TransientError):
            return outcome
        if isinstance(outcome, ScanGone):
            server.retry.answered()
        if outcome is None:
            raise error
        raise outcome from error


def most_connections() -> int:
    """Return the ceiling on connections. Each is an open file, and macOS allows only 256 of those."""
    if sys.platform == "win32":
        return _MOST_CONNECTIONS
    import resource

    files = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return (
        _MOST_CONNECTIONS if files == resource.RLIM_INFINITY else max(2, min(_MOST_CONNECTIONS, files // 4))
    )


class ConcurrencyLimiter:
    """Admits as many requests at once as the link has lately shown that it can feed.

    On a slow link, many connections starve each other until their handshakes time out. On a fast and distant
    one, a few would leave it idle. So each connection is allowed a fixed share of the best recent throughput.
    Where distance is the limit, more connections raise the throughput, which allows more again. Where the
    link is the limit they do not, and the number stays low.

    Use it on the event loop alone.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._most = clock, most_connections()
        self._received: dict[int, int] = {}  # bytes in each of the latest seconds that had any
        self._waiting: deque[asyncio.Future[None]] = deque()
        self._in_flight = 0

    @property
    def limit(self) -> int:
        return min(self._most, max(FEWEST_CONNECTIONS, max(self._received.values(), default=0) // _SHARE))

    def count(self, size: int) -> None:
        """Note bytes as they arrive."""
        second = int(self._clock())
        self._received[second] = self._received.get(second, 0) + size
        if len(self._received) > _SECONDS_REMEMBERED:
            del self._received[next(iter(self._received))]
        self._admit()

    def stalled(self) -> None:
        """Forget the recent throughput, which is no guide once a request has timed out."""
        self._received.clear()

    @contextlib.asynccontextmanager
    async def connection(self) -> AsyncIterator[None]:
        """Wait for a free connection, in the order of arrival."""
        ticket = asyncio.get_running_loop().create_future()
        self._waiting.append(ticket)
        self._admit()
        try:
            await ticket
            yield
        finally:
            if ticket.done() and not ticket.cancelled():
                self._in_flight -= 1
            self._admit()

    def _admit(self) -> None:
        while self._waiting and self._in_flight < self.limit:
            if not (ticket := self._waiting.popleft()).cancelled():
                self._in_flight += 1
                ticket.set_result(None)


def _credentials_at_hand() -> bool:
    named = ("AWS_ACCESS_KEY_ID", "AWS_PROFILE", "AWS_SHARED_CREDENTIALS_FILE", "AWS_WEB_IDENTITY_TOKEN_FILE")
    return any(map(os.environ.get, named)) or Path("~/.aws/credentials").expanduser().exists()
