"""The one policy for a request that fails: how long to go on trying, and what to tell the user meanwhile.

The limit is elapsed time, because a refused connection fails in a millisecond and a silent one in seconds.
A server that has answered is waited for through an outage. One that never has is probably a wrong address.
"""

import logging
import math
import random
import time
from collections.abc import Callable

from sdu_core.base.in_words import duration_in_words

FIRST_CONTACT_S = 4.0
_AFTER_GIVING_UP_S = 0.3  # for the requests that follow, which would otherwise each wait anew
_GIVEN_UP_FOR_S = 60
_SHORTEST_PAUSE_S, _LONGEST_PAUSE_S = 0.02, 4.0
_TELL_AFTER_S, _TELL_EVERY_S = 1, 30

log = logging.getLogger("sdu")


class RetryPolicy:
    """With one server."""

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
        """The seconds until a failed request's next try, or None if it is time to give up."""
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
