"""Sends a request to an address: anonymously or signed, in its turn, and again while it fails."""

import asyncio
import functools
import os
import threading
from collections.abc import Awaitable, Callable, Coroutine
from concurrent.futures import Future
from pathlib import Path
from typing import Any, TypeVar

from sdu_core.base.errors import ScanGone, SourceDown
from sdu_core.base.settings import RunSettings
from sdu_core.s3 import failures
from sdu_core.s3.endpoint import Endpoint
from sdu_core.s3.link import ConcurrencyLimiter
from sdu_core.s3.patience import RetryPolicy

T = TypeVar("T")
Arrived = Callable[[int], None]  # is told the size of each piece of an answer
Call = Callable[[Any, Arrived], Awaitable[T]]  # makes one try, with botocore's client

_STOPPED = "the run was stopped"
_importing = threading.Lock()
_under_way: dict[asyncio.Task[Any], "Remote"] = {}


class Remote:
    """What this process knows of one server."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint, self.link, self.patience = endpoint, ConcurrencyLimiter(), RetryPolicy(endpoint)
        self.anonymous_works: dict[str, bool] = {}  # by bucket
        self._filesystems: dict[bool, Any] = {}

    async def client(self, anonymous: bool) -> Any:
        from sdu_core.s3.client import filesystem

        if anonymous not in self._filesystems:
            self._filesystems[anonymous] = filesystem(self.endpoint, anonymous=anonymous)
        return await self._filesystems[anonymous].set_session()


@functools.cache
def remote(url: str | None, _process: int) -> Remote:
    """One for each process, because a client does not survive a fork."""
    return Remote(Endpoint(url, "--endpoint-url"))


def abandon() -> None:
    """Make every request fail now. After Ctrl-C, threads would otherwise sit out an outage."""

    def stop(task: asyncio.Task[Any], server: Remote) -> None:
        server.patience.give_up()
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
        server, task = remote(self.endpoint.url, os.getpid()), asyncio.current_task()
        server.patience.has_answered |= self._listed
        assert task
        _under_way[task] = server
        try:
            return await self._either_way(server, call)
        except asyncio.CancelledError as error:
            if error.args == (_STOPPED,):  # callers know this error, and hold it against no scan
                raise SourceDown(f"{self.url} was not fetched or sent: {_STOPPED}.") from None
            raise
        finally:
            del _under_way[task]

    async def _either_way(self, server: Remote, call: Call[T]) -> T:
        """Anonymous or signed, whichever the bucket accepts."""
        # Anonymous comes first without credentials at hand, to spare a wait for instance metadata.
        usual = self.bucket.startswith("noaa-") or not _credentials_at_hand()
        anonymous = not self._writing and server.anonymous_works.get(self.bucket, usual)
        try:
            return await self._patiently(server, call, anonymous)
        except failures.Refused as first:
            try:
                result = await self._patiently(server, call, not anonymous)
            except failures.Refused as second:
                raise self._more_telling(first, second) from None
        if not self._writing:
            server.anonymous_works[self.bucket] = not anonymous
        return result

    def _more_telling(self, *refusals: failures.Refused) -> failures.Refused:
        """Credentials that cannot be used are the cause, except for NOAA's buckets, which need none."""
        needed = not self.bucket.startswith("noaa-goes")
        return max(refusals, key=lambda refusal: isinstance(refusal, failures.NoCredentials) == needed)

    async def _patiently(self, server: Remote, call: Call[T], anonymous: bool) -> T:
        patience, failing_since = server.patience, None

        def arrived(size: int) -> None:
            nonlocal failing_since
            failing_since = patience.clock()  # a request that gets ahead starts its wait afresh
            server.link.count(size)

        while True:
            try:
                async with server.link.turn():
                    client = await server.client(anonymous)
                    failing_since = failing_since or patience.clock()
                    result = await call(client, arrived)
            except Exception as error:
                setback = self._setback(error, server)
            else:
                patience.answered()
                return result
            failing_since = failing_since or patience.clock()
            if setback.timed_out:
                server.link.stalled()
            if (pause := patience.pause(failing_since, self._outage_s, setback.cause)) is None:
                raise setback.final(self.endpoint, self.url, patience.clock() - failing_since)
            await asyncio.sleep(pause)

    def _setback(self, error: Exception, server: Remote) -> failures.TransientError:
        """Raises whatever another try would not mend."""
        outcome = failures.sort(error, self.endpoint, self.url)
        if isinstance(outcome, failures.TransientError):
            return outcome
        if isinstance(outcome, ScanGone):
            server.patience.answered()
        if outcome is None:
            raise error
        raise outcome from error


def _credentials_at_hand() -> bool:
    named = ("AWS_ACCESS_KEY_ID", "AWS_PROFILE", "AWS_SHARED_CREDENTIALS_FILE", "AWS_WEB_IDENTITY_TOKEN_FILE")
    return any(map(os.environ.get, named)) or Path("~/.aws/credentials").expanduser().exists()
