"""Health checks that need no further program. `python -m sdu_app.serve.probe TARGET` exits 0 when well.

TARGET is an http:// address, or `services` for Prefect's background services.
"""

import http.client
import os
import sys
import time
from urllib.parse import urlsplit

_HEARTBEAT_AGE_S = 60


def answers(url: str) -> bool:
    """Asks directly, whatever proxy the environment names."""
    parts = urlsplit(url)
    connection = http.client.HTTPConnection(parts.netloc, timeout=5)
    try:
        connection.request("GET", parts.path)
        return connection.getresponse().status == 200
    except (OSError, http.client.HTTPException):
        return False
    finally:
        connection.close()


def _services_beat() -> bool:
    """They listen on no port, but their task worker keeps its last heartbeat in Redis."""
    from redis import Redis

    with Redis.from_url(os.environ["PREFECT_SERVER_DOCKET_URL"], socket_timeout=5) as redis:
        return bool(redis.zcount("prefect:workers", time.time() - _HEARTBEAT_AGE_S, "+inf"))


if __name__ == "__main__":
    sys.exit(not (_services_beat() if sys.argv[1] == "services" else answers(sys.argv[1])))
