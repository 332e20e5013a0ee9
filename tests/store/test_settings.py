import json

import pytest

from sdu_core.base.errors import InputError
from sdu_core.store.settings import check_product, load_settings
from testkit.stores import make_store


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_flag_beats_environment_beats_file_beats_store_beats_default(tmp_path, monkeypatch):
    assert load_settings({}).cadence == 30
    make_store("sdu-data", cadence=60)
    assert load_settings({}).cadence == 60
    (tmp_path / "sdu.toml").write_text("cadence = 15")
    assert load_settings({}).cadence == 15
    monkeypatch.setenv("SDU_CADENCE", "10")
    assert load_settings({}).cadence == 10
    assert load_settings({"cadence": "30"}).cadence == 30


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding):
    text = '# São Paulo\r\nMethod = "CPTEC"\r\nmax-zenith = 80\r\nbbox = [-48, -24, -46, -23]\r\n'
    (tmp_path / "sdu.toml").write_bytes(text.encode(encoding))
    settings = load_settings({})
    assert (settings.method, settings.max_zenith, settings.bbox) == ("cptec", 80, (-48, -24, -46, -23))


def test_an_unknown_key_suggests_the_nearest(tmp_path, monkeypatch):
    (tmp_path / "my.toml").write_text("cadance = 10")
    with pytest.raises(InputError, match=r"my\.toml .* Did you mean 'cadence'"):
        load_settings({"config": "my.toml"})
    monkeypatch.setenv("SDU_METOD", "cptec")
    with pytest.raises(InputError, match="Did you mean SDU_METHOD"):
        load_settings({})


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("cadence", "20"),
        ("bbox", "1,2,3"),
        ("bbox", "nan,0,1,1"),
        ("product", "../up"),
        ("product", "slots"),
        ("gain", "G16=9"),
        ("store", "s3://bucket/sdu"),
        ("store", ""),
        ("store", "~no-such-user/sdu"),
        ("source", "S\udce3o"),
    ],
)
def test_a_bad_value_names_its_flag(key, value):
    with pytest.raises(InputError, match=f"--{key} cannot be"):
        load_settings({key: value})


def test_other_settings_are_refused_by_their_owner():
    make_store("sdu-data")
    check_product(load_settings({"source": "noaa-l1b", "workers": "3"}))
    with pytest.raises(InputError, match="new --store"):
        check_product(load_settings({"gain": "GOES-16=1.02"}), force=True)
    with pytest.raises(InputError, match="--product NAME"):
        check_product(load_settings({"edges": "zero"}))
    check_product(load_settings({"edges": "zero"}), force=True)


def test_a_store_of_a_later_format_is_refused(tmp_path):
    make_store("sdu-data")
    marker = tmp_path / "sdu-data" / "store.json"
    marker.write_text(json.dumps({**json.loads(marker.read_text()), "format_version": 999}))
    with pytest.raises(InputError, match="Upgrade sdu"):
        load_settings({})


def test_the_defaults_can_be_given_by_name():
    settings = load_settings({"keep_slots_months": "All", "publish": "none", "snow_mask": "none"})
    assert settings == load_settings({})


@pytest.mark.parametrize(
    ("product", "named", "flags", "expected"),
    [
        (None, None, {}, "beam"),
        (None, "Zhu", {}, "zhu"),
        (None, None, {"method": "ray"}, "ray"),
        ("ray", None, {}, "beam"),
        ("beam", "ray", {}, "ray"),
        ("cptec", None, {}, "cptec"),
    ],
)
def test_without_a_method_a_file_of_coefficients_chooses_its_own(tmp_path, product, named, flags, expected):
    if product:
        make_store("sdu-data", method=product)
        assert load_settings({}).method == product
    (tmp_path / "fit.toml").write_text(
        f'Method = "{named}"\n' * bool(named) + "[coefficients]\nscale = 0.9\n"
    )
    assert load_settings({"coefficients": "fit.toml", **flags}).method == expected


def test_a_product_keeps_the_method_that_its_unnamed_coefficients_were_given_with(tmp_path):
    (tmp_path / "fit.toml").write_text("[coefficients]\nopaque = 0.3\n")
    make_store("sdu-data", method="ray", coefficients="fit.toml")
    assert load_settings({"coefficients": "fit.toml"}).method == "ray"
