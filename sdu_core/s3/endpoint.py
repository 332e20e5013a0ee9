"""Which S3 server a run talks to, and which flag or variable chose it."""

import os
from dataclasses import dataclass

from sdu_core.base.proxies import Proxy, proxy_for, without_password
from sdu_core.base.settings import AMAZON, RunSettings, aws_endpoint


@dataclass(frozen=True)
class Endpoint:
    url: str | None  # None leaves the choice to the user's AWS files, and AMAZON overrules them
    flag: str  # the one that changes it

    @classmethod
    def for_reading(cls, settings: RunSettings) -> "Endpoint":
        return cls(settings.endpoint_url or aws_endpoint()[0], "--endpoint-url")

    @classmethod
    def for_publishing(cls, settings: RunSettings) -> "Endpoint":
        """Choose the server for uploads. Reading from Amazon on purpose does not send the products there."""
        shared = settings.endpoint_url if settings.endpoint_url != AMAZON else None
        return cls(settings.publish_endpoint_url or shared or aws_endpoint()[0], "--publish-endpoint-url")

    @property
    def custom_url(self) -> str | None:
        return None if self.url == AMAZON else self.url or _in_aws_profile()

    @property
    def variable(self) -> str | None:
        """The variable that names this server. People set those of AWS for other work, and forget them."""
        names = ("SDU_" + self.flag[2:].upper().replace("-", "_"), "AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL")
        return next((name for name in names if self.url and os.environ.get(name) == self.url), None)

    @property
    def proxy(self) -> Proxy | None:
        return proxy_for(self.custom_url or "https://s3.amazonaws.com")

    def __str__(self) -> str:
        name = without_password(self.custom_url) if self.custom_url else "Amazon S3"
        origin = self.variable or (
            self.custom_url and not self.url and "endpoint_url in your AWS config file"
        )
        name += f" (from {origin})" if origin else ""
        return f"{name} through {proxy}" if (proxy := self.proxy) else name


def _in_aws_profile() -> str | None:
    from botocore.exceptions import BotoCoreError
    from botocore.session import Session

    session = Session()
    try:
        if session.get_config_variable("ignore_configured_endpoint_urls"):
            return None
        profile = session.get_scoped_config()
    except BotoCoreError:
        return None
    services = session.full_config.get("services", {}).get(profile.get("services"), {})
    return services.get("s3", {}).get("endpoint_url") or profile.get("endpoint_url")
