"""Outages are waited for, wrong addresses are not, and each message names the true cause."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from sdu_core import s3
from sdu_core.base.errors import InputError, ScanGone, SourceDown
from sdu_core.base.settings import Settings
from sdu_core.s3.client import filesystem
from sdu_core.s3.retry import RetryPolicy
from sdu_core.satellite.readers import read_scan
from sdu_core.store.settings import load_settings
from testkit.buckets import address, put, through
from testkit.flaky_s3 import FlakyS3
from testkit.support import free_port, wait_until


class Clock:
    now = 1000.0

    def __call__(self):
        return self.now


def tries(policy, outage_s=720):
    """The moments at which a request is tried that always fails at once."""
    clock = policy.clock
    start, moments = clock.now, [0]
    while (pause := policy.pause(start, outage_s, "it is down")) is not None:
        clock.now += pause
        moments.append(clock.now - start)
    return moments


def test_a_server_that_has_answered_is_waited_for_over_ten_minutes_and_the_user_is_told(caplog):
    policy = RetryPolicy("the server", Clock())
    policy.answered()
    moments = tries(policy, 60 * Settings().outage_minutes)
    assert moments[-1] > 660 and np.diff(moments).max() <= 5
    assert 20 < len(caplog.messages) < 26
    assert caplog.messages[0] == "waiting for the server: it is down. Trying again for up to 12 min."
    assert tries(policy)[-1] < 1  # the requests behind it do not wait all over again
    policy.answered()
    assert caplog.messages[-1] == "the server answers again." and tries(policy)[-1] == pytest.approx(
        720, abs=1
    )


def test_a_first_contact_outlasts_three_seconds_and_little_more(caplog):
    assert 3.5 < tries(RetryPolicy("the server", Clock()))[-1] < 5 and not caplog.messages


@pytest.mark.parametrize("during", ["lists", "reads", "uploads"])
def test_an_outage_longer_than_a_first_contact_changes_nothing(server, scan, unknown, during):
    server.configure(page=1, outage=[during, 2 if during != "uploads" else 1, 0.7])
    settings, urls = through(server), [put(server, f"several/{name}") for name in "abc"]
    assert [found.url for found in s3.list_objects("s3://several/", settings)] == urls
    image = read_scan(address(server, scan), settings)
    np.testing.assert_array_equal(image.values, read_scan(str(scan), settings).values)
    s3.upload(scan, "s3://noaa-goes16/sent", settings)
    assert (server.root / "noaa-goes16/sent").read_bytes() == scan.read_bytes()
    assert server.counts().faults > 3


def test_stopping_ends_a_wait_at_once_and_blames_no_scan(server, scan, unknown):
    server.configure(outage=["reads", 3, 600])
    with ThreadPoolExecutor(1) as pool:
        settings = through(server, outage_minutes=1)
        reading = pool.submit(read_scan, address(server, scan), settings, size=scan.stat().st_size)
        wait_until(lambda: server.counts().faults > 3, "the outage")
        s3.abandon()
        with pytest.raises(SourceDown, match="stopped"):
            reading.result()


def test_a_worker_that_is_handed_a_listed_scan_waits_too(server, scan, unknown):
    server.configure(outage=["reads", 1, 0.7])
    assert read_scan(address(server, scan), through(server), size=scan.stat().st_size).covered.all()


@pytest.mark.parametrize(
    ("fault", "cause"), [("failing", "503 SlowDown"), ("cutting", "cut short"), ("login_page", "login page")]
)
def test_a_server_that_keeps_failing_is_not_taken_for_damage(server, scan, unknown, fault, cause):
    server.configure(**{fault: 1})
    with pytest.raises(SourceDown, match=cause):
        read_scan(address(server, scan), through(server, outage_minutes=0.003), size=scan.stat().st_size)


def test_a_login_page_is_neither_an_empty_listing_nor_a_finished_upload(server, scan, unknown):
    server.configure(login_page=True)
    with pytest.raises(SourceDown, match="login page"):
        s3.list_objects("s3://noaa-goes16/", through(server))
    with pytest.raises(SourceDown, match="login page"):
        s3.upload(scan, "s3://noaa-goes16/sent", through(server))


def test_a_closed_port_is_reported_without_its_password(unknown):
    port = free_port()
    with pytest.raises(SourceDown, match=rf"cannot reach http://\*\*\*@127.0.0.1:{port}.*refused"):
        s3.list_objects("s3://noaa-goes16/", Settings(endpoint_url=f"http://me:hunter2@127.0.0.1:{port}"))


def test_missing_and_forbidden_places(server, scan):
    with pytest.raises(InputError, match="bucket nowhere does not exist"):
        s3.list_objects("s3://nowhere/", through(server))
    with pytest.raises(ScanGone, match="does not exist"):
        read_scan("s3://noaa-goes16/absent.nc", through(server))
    server.configure(forbidden=["noaa-goes16"])
    with pytest.raises(InputError, match="denied"):
        s3.list_objects("s3://noaa-goes16/", through(server))


def test_credentials_are_used_once_a_bucket_asks_for_them(server, scan, unknown):
    server.configure(private=["noaa-goes16"])
    for _ in range(3):
        assert s3.list_objects(address(server, scan), through(server))
    assert server.counts().requests == 4  # one refusal, which is remembered


@pytest.mark.parametrize("variable", ["AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3"])
def test_the_users_own_server_is_named_with_its_variable(server, monkeypatch, variable):
    monkeypatch.setenv(variable, server.url)
    for settings in (load_settings({}, use_store=False), Settings()):
        with pytest.raises(InputError) as raised:
            s3.list_objects("s3://noaa-goes19/", settings)
        assert f"does not exist on {server.url} (from {variable})" in str(raised.value)
        assert f"--endpoint-url amazon, or unset {variable}" in str(raised.value)


@pytest.mark.parametrize(
    "entry", ["endpoint_url = {}", "services = mine\n[services mine]\ns3 =\n endpoint_url = {}"]
)
def test_a_server_in_the_users_aws_file_is_not_called_amazon(server, unknown, monkeypatch, tmp_path, entry):
    (tmp_path / "config").write_text("[default]\n" + entry.format(server.url))
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    monkeypatch.delenv("AWS_ENDPOINT_URL")
    assert s3.Endpoint.for_reading(Settings()).custom_url == server.url  # before anything is sent
    with pytest.raises(InputError, match=rf"on {server.url} \(from endpoint_url in your AWS config file\)"):
        s3.list_objects("s3://noaa-goes19/", Settings())


def test_amazon_overrules_the_variables_for_reading_alone(monkeypatch):
    """No request is sent."""
    monkeypatch.setenv("AWS_DEFAULT_REGION", "auto")
    settings = Settings(endpoint_url="Amazon")
    client = filesystem(s3.Endpoint.for_reading(settings), 8, anonymous=True).connect()
    assert client.meta.endpoint_url.endswith(("s3.amazonaws.com", "s3.us-east-1.amazonaws.com"))
    assert s3.Endpoint.for_publishing(settings).variable == "AWS_ENDPOINT_URL"


def test_publishing_can_have_a_server_of_its_own(server, scan, tmp_path):
    (tmp_path / "mine").mkdir()
    with FlakyS3(tmp_path) as other:
        s3.upload(scan, "s3://mine/day.nc", through(server, publish_endpoint_url=other.url))
    assert (tmp_path / "mine/day.nc").exists() and not server.counts().requests


def test_a_stale_profile_matters_only_where_credentials_do(server, scan, unknown, monkeypatch):
    monkeypatch.setenv("AWS_PROFILE", "left-long-ago")
    url = put(server, "public/file")
    assert s3.list_objects(url, through(server)) and s3.list_objects(address(server, scan), through(server))
    server.configure(private=["public"])
    with pytest.raises(InputError, match="AWS_PROFILE names the profile 'left-long-ago'"):
        s3.list_objects(url, through(server))


def test_a_broken_aws_file_does_not_stop_anonymous_reading(server, scan, unknown, monkeypatch, tmp_path):
    (tmp_path / "config").write_text("[default\nregion")
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    assert s3.list_objects(address(server, scan), through(server))
