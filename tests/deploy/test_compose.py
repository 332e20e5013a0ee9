"""What the compose file, the image and the systemd unit promise. None of them is run here."""

import configparser
import json
import re
import shlex
import tomllib
from importlib.resources import files
from urllib.parse import urlsplit

import jsonschema
import pytest
import yaml

from sdu_core.store.settings import load_settings
from testkit.support import ROOT
from tests.deploy.stack import SECRETS, load_compose

TEXT = (ROOT / "docker-compose.yml").read_text()
DOCKERFILE = (ROOT / "deploy/Dockerfile").read_text()
SERVICES = load_compose(SECRETS | {"SDU_WEBHOOK": "http://127.0.0.1/s3cr3t"})["services"]
each_service = pytest.mark.parametrize("name", SERVICES)


def holders(secret):
    return {name for name, service in SERVICES.items() if secret in str(service.get("environment"))}


def test_it_meets_the_compose_schema():
    schema = json.loads((files("check_jsonschema") / "builtin_schemas/vendor/compose-spec.json").read_text())
    jsonschema.validate(yaml.safe_load(TEXT), schema)
    filled = load_compose(SECRETS)
    jsonschema.validate(filled, schema)
    filled["services"]["worker"]["helthcheck"] = {}
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(filled, schema)


def test_images_are_pinned_or_built_from_pinned_parts():
    (built,) = [service["image"] for service in SERVICES.values() if "build" in service]
    pulled = {service["image"] for service in SERVICES.values()} - {built}
    bases = set(re.findall(r"^FROM (\S+)", DOCKERFILE, re.MULTILINE))
    assert {image.partition(":")[0] for image in pulled | bases} == {"postgres", "redis", "python"}
    assert all(re.fullmatch(r"(postgres:\d+|\w+:\d+\.\d+)\.\d+-[\w-]+", image) for image in pulled | bases)
    assert "-c constraints.txt" in DOCKERFILE


@each_service
def test_no_service_is_root_or_keeps_endless_logs(name):
    service = SERVICES[name]
    assert service["user"].partition(":")[0] not in ("", "0", "root")
    assert service["cap_drop"] == ["ALL"] and "privileged" not in service
    assert service["logging"]["options"]["max-size"]


@each_service
def test_services_are_checked_and_restarted_and_wait_for_each_other(name):
    service = SERVICES[name]
    if name == "bootstrap":
        assert service["restart"] == "no"
    else:
        assert service["restart"] == "unless-stopped" and service["healthcheck"]["test"]
    for other, need in service.get("depends_on", {}).items():
        checked = "healthcheck" in SERVICES[other]
        assert need["condition"] == ("service_healthy" if checked else "service_completed_successfully")


def test_only_two_ports_are_published_and_on_loopback():
    published = {name: service["ports"] for name, service in SERVICES.items() if "ports" in service}
    assert published == {"prefect-server": ["127.0.0.1:4200:4200"], "dashboard": ["127.0.0.1:8050:8050"]}


def test_the_dashboard_needs_no_other_service_and_cannot_write():
    assert "depends_on" not in SERVICES["dashboard"]
    assert all(volume.endswith(":ro") for volume in SERVICES["dashboard"]["volumes"])


def test_all_who_work_on_the_store_see_it_in_the_same_place():
    for name in ("bootstrap", "worker", "dask-worker"):
        assert f"store:{SERVICES[name]['environment']['SDU_STORE']}" in SERVICES[name]["volumes"]


@pytest.mark.parametrize("secret", SECRETS)
def test_a_secret_has_no_default_and_is_in_no_command(secret):
    assert set(re.findall(rf"\$\{{{secret}(..)", TEXT)) == {":?"}
    assert f"\n{secret}=\n" in (ROOT / ".env.example").read_text()
    for service in SERVICES.values():
        assert SECRETS[secret] not in str([service.get("command"), service.get("healthcheck")])


def test_secrets_go_only_where_they_are_needed():
    servers = {"prefect-server", "prefect-services"}
    assert holders(SECRETS["POSTGRES_PASSWORD"]) == {"postgres", *servers}
    assert holders(SECRETS["REDIS_PASSWORD"]) == {"redis", *servers}
    assert holders(SECRETS["SDU_TOKEN"]) == {"dashboard"}
    assert holders("s3cr3t") == {"bootstrap"}


def test_the_example_names_every_variable():
    named = re.findall(r"^#?([A-Z_]+)=", (ROOT / ".env.example").read_text(), re.MULTILINE)
    assert set(named) == {*re.findall(r"\$\{(\w+)", TEXT), "HTTPS_PROXY"}


def test_the_image_gets_the_package_and_nothing_else():
    rules = [line for line in (ROOT / ".dockerignore").read_text().splitlines() if not line.startswith("#")]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = {"pyproject.toml", "constraints.txt", "LICENSE", project["project"]["readme"]}
    needed |= set(project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"])
    assert rules[0] == "*" and {rule[1:] for rule in rules if rule.startswith("!")} == needed
    extras = re.search(r"'\.\[(.+)\]'", DOCKERFILE)[1].split(",")
    assert {"cluster", "all"} & set(extras) and set(extras) <= set(
        project["project"]["optional-dependencies"]
    )
    assert f"\nUSER {SERVICES['worker']['user']}\n" in DOCKERFILE


def test_the_example_settings_are_valid(tmp_path):
    (tmp_path / "coefficients.toml").write_text("[coefficients]\nopaque = 0.3")
    example = (ROOT / "deploy/settings/sdu.toml").read_text().replace('"/settings', f'"{tmp_path}')
    (tmp_path / "sdu.toml").write_text(re.sub(r"^# (?=\w+ = )", "", example, flags=re.MULTILINE))
    assert load_settings({"config": tmp_path / "sdu.toml", "store": tmp_path}).keep_slots_months == 3


def test_the_systemd_unit_calls_serve_with_flags_that_it_has(sdu):
    unit = configparser.ConfigParser()
    unit.read(ROOT / "deploy/sdu.service")
    _, *arguments = shlex.split(unit["Service"]["ExecStart"])
    done = sdu(*arguments, "--help")
    assert done.returncode == 0 and "sdu serve" in done.stdout
    assert unit["Service"]["User"] != "root"


def test_no_service_is_reached_through_a_proxy():
    for service in SERVICES.values():
        if address := service.get("environment", {}).get("PREFECT_API_URL"):
            for name in ("NO_PROXY", "no_proxy"):
                assert {urlsplit(address).hostname, "127.0.0.1"} <= set(
                    service["environment"][name].split(",")
                )
