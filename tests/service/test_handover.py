import pytest

from sdu_app.service.handover import checked_settings, flags_for_schedule, portable_flags
from sdu_core.store.settings import load_settings


@pytest.mark.parametrize("way", ["flags", "environment", "file"])
def test_settings_mean_the_same_in_another_folder_and_hold_no_secret(way, tmp_path, monkeypatch):
    here, elsewhere = tmp_path / "São João", tmp_path / "elsewhere"
    for folder in (here / "scans", here / "stations", elsewhere):
        folder.mkdir(parents=True)
    (here / "fit.toml").write_text('method = "cptec"\n')
    given = {
        "store": "store",
        "source": "scans",
        "stations_folder": "stations",
        "coefficients": "fit.toml",
        "snow_mask": "snow.nc",
        "bbox": "-48,-16,-47,-15",
        "webhook": "http://127.0.0.1/s3cr3t",
        "token": "s3cr3t",
    }
    lines = ["cadence = 60", "rmin_window = [14, 16]", 'gain = { "GOES-19" = 0.98 }']
    lines += [f'{key} = "{value}"' for key, value in given.items() if way == "file"]
    (here / "sdu.toml").write_text("\n".join(lines))
    with monkeypatch.context() as start:
        start.chdir(here)
        for key, value in given.items() if way == "environment" else ():
            start.setenv(f"SDU_{key.upper()}", value)
        flags = given if way == "flags" else {}
        settings = load_settings(flags)
        portable = portable_flags(flags, settings)
    monkeypatch.chdir(elsewhere)
    secrets = {"webhook", "token"}
    assert load_settings(portable).model_dump(exclude=secrets) == settings.model_dump(exclude=secrets)
    assert settings.cadence == 60 and settings.source == str(here / "scans")
    assert "s3cr3t" not in str(portable) and all(isinstance(value, str) for value in portable.values())


def test_a_remote_source_that_is_down_does_not_prevent_a_start(tmp_path):
    for source in ("noaa", "s3://bucket/scans"):
        assert checked_settings({"store": str(tmp_path), "source": source}, None).source == source


def test_scheduled_runs_do_not_need_the_file_of_places(tmp_path):
    (farms := tmp_path / "farms.csv").write_text("name,lat,lon\nBoa Vista,-15.79,-47.88\n")
    (config := tmp_path / "sdu.toml").write_text(f'places = "{farms}"\n')
    flags = {"store": str(tmp_path / "store"), "config": str(config)}
    scheduled = flags_for_schedule(flags, load_settings(flags))
    farms.unlink()
    assert [place.name for place in load_settings(scheduled).holding.places] == ["Boa Vista"]
