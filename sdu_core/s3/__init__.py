"""Listing, reading and uploading on S3, through s3fs's client. Listings are never cached.

Requests run on s3fs's event loop, so many can be in flight without a thread each. Every request goes through
`Address.start`, and so shares one limit on connections (`link`) and one policy for failures (`patience`).
"""

from sdu_core.s3.address import Address, abandon
from sdu_core.s3.endpoint import Endpoint
from sdu_core.s3.objects import Listing, S3Object, list_level, list_objects, start_listing, upload

__all__ = [
    "Address",
    "Endpoint",
    "Listing",
    "S3Object",
    "abandon",
    "list_level",
    "list_objects",
    "start_listing",
    "upload",
]
