"""Checks of the variables that steer network traffic."""

import os

from sdu_app.doctor.report import Report
from sdu_core import s3
from sdu_core.base.proxies import without_password
from sdu_core.base.settings import Settings

# Of any other variable, only the name is shown.
_ADDRESSES = ("AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3", "PREFECT_API_URL")
_HARMLESS = ("AWS_PROFILE", "AWS_DEFAULT_PROFILE", "AWS_REGION", "AWS_DEFAULT_REGION", "AWS_CA_BUNDLE")


def check_variables(report: Report, settings: Settings | None) -> None:
    report.heading("The network")
    proxies = [name for name in os.environ if name.lower().endswith("_proxy")]
    report.info("proxy", _listed(proxies))
    for topic in ("AWS", "Prefect", "sdu"):
        report.info(topic, _listed([name for name in os.environ if name.startswith(f"{topic.upper()}_")]))
    with report.checking("AWS files"):
        _check_aws_files(report)
    if settings and settings.publish:
        report.info(
            "publishing", f"to {settings.publish} on {s3.Endpoint.for_publishing(settings)}; not tried"
        )


def _listed(names: list[str]) -> str:
    def shown(name: str) -> str:
        if name.lower().endswith("_proxy") or name in _ADDRESSES:
            return f"{name}={without_password(os.environ[name])}"
        return f"{name}={os.environ[name]}" if name in _HARMLESS else f"{name} is set"

    return ", ".join(map(shown, sorted(names))) or "no variable is set"


def _check_aws_files(report: Report) -> None:
    from botocore.exceptions import ConfigParseError, ProfileNotFound
    from botocore.session import Session

    only_signed = "Public buckets can be read all the same, but private ones and --publish need it mended."
    try:
        Session().get_scoped_config()
    except ProfileNotFound as error:
        report.warn(
            "AWS profile",
            f"AWS_PROFILE names {error.kwargs['profile']!r}, which does not exist. {only_signed}",
        )
    except ConfigParseError as error:
        report.warn("AWS files", f"{error.kwargs['path']} cannot be parsed. {only_signed}")
