"""What the errors of botocore and aiohttp mean: a setback that may pass, or a refusal that will not."""

import os
import socket
import ssl
from dataclasses import dataclass
from typing import Any

from sdu_core.base.errors import InputError, ScanGone, SduError, SourceDown, raise_if_shortage
from sdu_core.base.in_words import duration_in_words
from sdu_core.s3.endpoint import Endpoint

_TIMED_OUT = "it does not answer in time"
_LOGIN = "The proxy wants a login: write its address like http://name:password@proxy.example.org:3128."


class Refused(InputError):
    """One way in, anonymous or signed, is closed. The other may be open."""


class NoCredentials(Refused):
    """A request could not be signed, so it was never sent."""


class BadAnswer(Exception):
    """An answer that came, but cannot be the one asked for."""


@dataclass(frozen=True)
class TransientError:
    cause: str
    reached: bool = False  # something answered
    advice: str = ""

    @property
    def timed_out(self) -> bool:
        return self.cause == _TIMED_OUT

    def final(self, endpoint: Endpoint, url: str, waited_s: float) -> SourceDown:
        """The error once there is no patience left."""
        waited = f" Gave up after {duration_in_words(waited_s)} (see --outage-minutes)." * (waited_s >= 30)
        if self.reached:
            return SourceDown(f"{endpoint} keeps failing for {url}: {self.cause}.{waited} Try again later.")
        advice = self.advice or f"Check the network and {_what_chose(endpoint)}."
        return SourceDown(f"cannot reach {endpoint} for {url}: {self.cause}.{waited} {advice}")


def sort(error: Exception, endpoint: Endpoint, url: str) -> TransientError | SduError | None:
    """None for an error that has nothing to do with the network."""
    from aiohttp import ClientError as HttpError
    from botocore import exceptions, parsers

    if isinstance(error, exceptions.ClientError):
        return _from_status(error, endpoint, url)
    if isinstance(error, BadAnswer):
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
        return Refused(f"access to {url} is denied by {endpoint}. {advice}")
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
        return TransientError(f"the proxy answers {status}", advice=_LOGIN * (status == 407))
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
    """Advice for a user whose own S3 server is asked for NOAA's bucket."""
    if not (endpoint.custom_url and bucket.startswith("noaa-goes")):
        return ""
    unset = f", or unset {endpoint.variable}" if endpoint.variable else ""
    return f"NOAA's buckets are on Amazon S3: give {endpoint.flag} amazon{unset}."
