"""Objects on a `FlakyS3` server, and the settings that reach them."""

from sdu_core.base.settings import Settings
from testkit.scans import BOX

WIDE = (-56, -30, -42, -16)


def through(server, bbox=BOX, **settings):
    return Settings(bbox=bbox, endpoint_url=server.url, **settings)


def address(server, path):
    return f"s3://{path.relative_to(server.root).as_posix()}"


def put(server, key, content=b"x"):
    path = server.root / key
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    return f"s3://{key}"
