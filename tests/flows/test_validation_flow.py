from datetime import date

from sdu_app.service.engine import prefect_engine
from sdu_core.store.state import read_validation
from testkit.stores import make_store, put_day


def test_the_flow_scores_new_station_files_once(prefect, tmp_path):
    settings, folder = make_store(tmp_path / "store"), tmp_path / "stations"
    put_day(settings, date(2024, 7, 1), 6)
    folder.mkdir()
    (folder / "a.csv").write_text("lat,lon,date,sunshine_h\n-15.8,-47.9,2024-07-01,5\n")
    (folder / "damaged.zip").write_bytes(b"PK\x03\x04")
    flags = {"store": str(settings.store), "stations_folder": str(folder)}
    with prefect_engine():
        from flows.validation import validation_flow

        assert [validation_flow(flags), validation_flow(flags)] == [True, False]
    latest = read_validation(settings)
    assert latest["scores"]["bias_h"] == 1
    assert "damaged.zip" in latest["notes"][0]
