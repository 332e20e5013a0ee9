"""Which failures of a request are tried again, for how long, and what the user is told."""

import logging
import math
import os
import random
import socket
import ssl
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sdu_core.base.errors import InputError, ScanGone, SduError, SourceDown, raise_if_shortage
from sdu_core.base.in_words import duration_in_words
from sdu_core.s3.endpoint import Endpoint

FIRST_CONTACT_S = 4.0
_AFTER_GIVING_UP_S = 0.3  # for the requests that follow, which would otherwise each wait anew
_GIVEN_UP_FOR_S = 60
_SHORTEST_PAUSE_S, _LONGEST_PAUSE_S = 0.02, 4.0
_TELL_AFTER_S, _TELL_EVERY_S = 1, 30

log = logging.getLogger("sdu")

_TIMED_OUT = "it does not answer in time"
_LOGIN = "The proxy wants a login: write its address like http://name:password@proxy.example.org:3128."


class RetryPolicy:
    """Retry timing and outage state for one S3 endpoint.

    The limit is elapsed time, because a refused connection fails in a millisecond and a silent one in
    seconds. A server that has answered is waited for through an outage. One that never has is probably a
    wrong address.
    """

    def __init__(self, server: object, clock: Callable[[], float] = time.monotonic) -> None:
        self._server, self.clock = server, clock
        self.has_answered = False
        self._gave_up_at = self._told_at = -math.inf
        self._said_waiting = False

    def answered(self) -> None:
        self.has_answered, self._gave_up_at = True, -math.inf
        if self._said_waiting:
            self._said_waiting = False
            log.warning("%s answers again.", self._server)

    def give_up(self) -> None:
        self.has_answered, self._gave_up_at = False, self.clock()

    def pause(self, failing_since: float, outage_s: float, cause: str) -> float | None:
        """Return the seconds until a failed request's next try, or None if it is time to give up."""
        now = self.clock()
        elapsed, limit = now - failing_since, self._limit(now, outage_s)
        if elapsed >= limit:
            self.give_up()
            return None
        if self.has_answered and elapsed >= _TELL_AFTER_S and now - self._told_at >= _TELL_EVERY_S:
            self._told_at, self._said_waiting = now, True
            left = duration_in_words(limit - elapsed)
            log.warning("waiting for %s: %s. Trying again for up to %s.", self._server, cause, left)
        pause = min(max(elapsed / 3, _SHORTEST_PAUSE_S), _LONGEST_PAUSE_S) * random.uniform(0.75, 1.25)
        return min(pause, limit - elapsed + _SHORTEST_PAUSE_S)  # the last try comes just after the limit

    def _limit(self, now: float, outage_s: float) -> float:
        if now - self._gave_up_at < _GIVEN_UP_FOR_S:
            return min(outage_s, _AFTER_GIVING_UP_S)
        return outage_s if self.has_answered else min(outage_s, FIRST_CONTACT_S)


class AccessDenied(InputError):
    """One way in, anonymous or signed, is closed. The other may be open."""


class NoCredentials(AccessDenied):
    """A request could not be signed, so it was never sent."""


class BadResponse(Exception):
    """An answer that came, but cannot be the one asked for."""


@dataclass(frozen=True)
class TransientError:
    """A failure that another try may mend. It describes an error, and is never raised itself."""

    cause: str
    reached: bool = False  # something answered
    advice: str = ""

    @property
    def timed_out(self) -> bool:
        return self.cause == _TIMED_OUT

    def final(self, endpoint: Endpoint, url: str, waited_s: float) -> SourceDown:
        """Make the error to raise once the retry policy has given up."""
        waited = ""
        if waited_s >= 30:
            waited = f" Gave up after {duration_in_words(waited_s)} (see --outage-minutes)."
        if self.reached:
            return SourceDown(f"{endpoint} keeps failing for {url}: {self.cause}.{waited} Try again later.")
        advice = self.advice or f"Check the network and {_what_chose(endpoint)}."
        return SourceDown(f"cannot reach {endpoint} for {url}: {self.cause}.{waited} {advice}")


def classify_error(error: Exception, endpoint: Endpoint, url: str) -> TransientError | SduError | None:
    """Tell a transient failure from a lasting one. It gives None if the network is not the cause."""
    from aiohttp import ClientError as HttpError
    from botocore import exceptions, parsers

    if isinstance(error, exceptions.ClientError):
        return _from_status(error, endpoint, url)
    if isinstance(error, BadResponse):
        return TransientError(str(error), reached=True)
    if isinstance(error, parsers.ResponseParserError):
        return TransientError("its answer is not that of an S3 server", reached=True)
    lost = (exceptions.ConnectionError, exceptions.HTTPClientError, exceptions.IncompleteReadError)
    if isinstance(error, (*lost, HttpError, OSError)):
        return _from_connection(error, endpoint, url)
    if isinstance(error, exceptions.ProfileNotFound):
        variable = "AWS_PROFILE" if "AWS_PROFILE" in os.environ else "AWS_DEFAULT_PROFILE"
        return NoCredentials(
            f"{url} needs credentials, and {variable} names the profile {error.kwargs['profile']!r}, "
            f"which does not exist. Correct or unset {variable}."
        )
    if isinstance(error, exceptions.BotoCoreError):
        return NoCredentials(f"cannot use {url} on {endpoint}: {error}. Check the AWS credentials.")
    if isinstance(error, ValueError):
        return InputError(f"cannot use {url} on {endpoint}: {error}. Check {_what_chose(endpoint)}.")
    return None


def status_of(error: Any) -> int:
    return error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 500)


def check_is_s3(answer: dict[str, Any]) -> None:
    """Refuse a web page in place of an S3 response. A network's login page answers anything with 200."""
    headers = answer["ResponseMetadata"].get("HTTPHeaders", {})
    if "html" in headers.get("content-type", "") and "etag" not in headers and "IsTruncated" not in answer:
        raise BadResponse("a web page answers in its place, perhaps the network's login page")


def _from_status(error: Any, endpoint: Endpoint, url: str) -> TransientError | SduError:
    status, code = status_of(error), error.response.get("Error", {}).get("Code", "")
    answer = f"{status} {code}" if code != str(status) else code
    if status >= 500 or status in (408, 429) or code == "RequestTimeout":
        return TransientError(f"it answers {answer}".strip(), reached=True)
    bucket = url.removeprefix("s3://").partition("/")[0]
    elsewhere = _if_meant_for_other_work(endpoint, bucket)
    if code == "NoSuchBucket":
        advice = elsewhere or f"Check its name and {_what_chose(endpoint)}."
        return InputError(f"the bucket {bucket} does not exist on {endpoint}. {advice}")
    if code == "NoSuchKey":
        return ScanGone(f"{url} does not exist on {endpoint}. Check the address.")
    if status == 407:
        return InputError(f"cannot reach {endpoint} for {url}. {_LOGIN}")
    if status in (401, 403) or "Token" in code:
        advice = elsewhere or "Check the address and the AWS credentials."
        return AccessDenied(f"access to {url} is denied by {endpoint}. {advice}")
    advice = elsewhere or f"Check the address and {_what_chose(endpoint)}."
    return InputError(f"{endpoint} answers {answer} for {url}. {advice}")


def _from_connection(error: BaseException, endpoint: Endpoint, url: str) -> TransientError:
    chain = [error]
    while deeper := chain[-1].__cause__ or chain[-1].__context__:
        chain.append(deeper)
    for each in chain:
        raise_if_shortage(each, f"reach {url}")
    names = " ".join(type(each).__name__ for each in chain)
    if any(isinstance(each, ssl.SSLCertVerificationError) for each in chain):
        advice = "If your network inspects TLS, set AWS_CA_BUNDLE to the file of its certificate."
        return TransientError("its certificate cannot be verified", advice=advice)
    if "HttpProxyError" in names:
        status = next((getattr(each, "status", 0) for each in chain if hasattr(each, "status")), 0)
        return TransientError(f"the proxy answers {status}", advice=_LOGIN if status == 407 else "")
    if any(isinstance(each, socket.gaierror) for each in chain):
        return TransientError("the name is not found")
    if any(isinstance(each, ConnectionRefusedError) for each in chain):
        return TransientError("the connection was refused")
    if "Timeout" in names:
        return TransientError(_TIMED_OUT)
    if any(sign in names for sign in ("Payload", "Incomplete", "Streaming", "Disconnected")):
        return TransientError("its answers are cut short", reached=True)
    return TransientError(
        getattr(chain[-1], "strerror", None) or str(chain[-1]).rstrip(".") or "the connection broke"
    )


def _what_chose(endpoint: Endpoint) -> str:
    names = [endpoint.variable or endpoint.flag, *([proxy.variable] if (proxy := endpoint.proxy) else [])]
    return " and ".join(names)


def _if_meant_for_other_work(endpoint: Endpoint, bucket: str) -> str:
    """Advise a user whose own S3 server is asked for NOAA's bucket. Otherwise the advice is empty."""
    if not (endpoint.custom_url and bucket.startswith("noaa-goes")):
        return ""
    unset = f", or unset {endpoint.variable}" if endpoint.variable else ""
    return f"NOAA's buckets are on Amazon S3: give {endpoint.flag} amazon{unset}."
