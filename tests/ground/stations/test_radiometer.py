"""Simulated days at Brasília, in each form: 800 W/m² of direct beam from 12 to 18 UTC make 6 h."""

import gzip

import numpy as np
import pandas as pd
import pvlib
import pytest

from sdu_core.base.errors import InputError
from sdu_core.ground.stations import ReadOptions, load_stations
from sdu_core.ground.stations.readers import read_document
from sdu_core.ground.tables.files import documents
from testkit.radiometers import DAY, LAT, LON, bsrn, pangaea, sky, sonda, sonda_sd, sonda_sd_labelled, surfrad


@pytest.fixture(scope="module")
def clean():
    return sky()


@pytest.fixture
def load(tmp_path):
    def station(*texts, name="file", **options):
        for number, text in enumerate(texts):
            (tmp_path / f"{name}{number or ''}").write_bytes(
                text if isinstance(text, bytes) else text.encode()
            )
        (found,) = load_stations([tmp_path / f"{name}{n or ''}" for n in range(len(texts))], **options)
        return found

    return station


def days(station):
    return {f"{day:%Y-%m-%d}": (round(hours, 3), flag) for day, hours, flag in station.daily.itertuples()}


FORMS = {
    "sonda": (sonda, "10"),
    "sonda, 17 columns": (lambda minutes: sonda(minutes, stamp="%Y-%m-%d %H:%M:%S;"), "10"),
    "sonda _SD": (sonda_sd, "XYZ"),
    "sonda _SD, labelled": (sonda_sd_labelled, "BRB"),
    "bsrn": (bsrn, "BSRN-71"),
    "pangaea": (pangaea, "BRB"),
    "surfrad": (surfrad, "Brasilia"),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "resave",
    [
        str.encode,
        lambda text: gzip.compress(text.encode()),
        lambda text: ("A title\n\n" + text.replace("\n", "\r\n\r\n")).encode("utf-16"),
        lambda text: text.replace(",", ";").replace("\t", ";").replace(".", ",").encode("cp1252"),
    ],
    ids=["as written", "gzip", "title and utf-16", "decimal commas"],
)
def test_each_form(load, clean, form, resave):
    write, station_id = FORMS[form]
    station = load(resave(write(clean)))
    assert (station.id, station.instrument, days(station)) == (station_id, "radiometer", {DAY: (6, "ok")})
    assert (station.lat, station.lon) == pytest.approx((LAT, LON), abs=0.001)
    assert station.radiation.iloc[0] == pytest.approx(clean["ghi"].sum() * 60e-6, rel=0.001)


@pytest.mark.parametrize("write", [bsrn, surfrad])
@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", ","), ("\t", ".")])
def test_blank_separated_forms_split_into_a_spreadsheets_columns(load, clean, write, separator, mark):
    lines = write(clean).replace(".", mark).splitlines()
    station = load("".join(separator.join(["", *line.split(), "", ""]) + "\n" for line in lines))
    assert (station.lat, station.lon, days(station)) == (LAT, LON, {DAY: (6, "ok")})


def test_bsrn_agrees_with_pvlib(load, clean, tmp_path):
    minutes = clean.copy()
    minutes.iloc[700:705] = minutes.iloc[800:805, 1] = np.nan
    station = load(bsrn(minutes), name="brb0419.dat")
    theirs, about = pvlib.iotools.read_bsrn(tmp_path / "brb0419.dat")
    theirs = theirs[["ghi", "dni", "dhi"]].dropna(how="all").tz_localize(None)
    ours = read_document(next(documents(tmp_path / "brb0419.dat")))[0].values
    np.testing.assert_equal(ours[["ghi", "dni", "dhi"]].to_numpy(), theirs.to_numpy())
    assert list(ours.index) == list(theirs.index)
    assert (station.id, station.lat) == ("BRB", pytest.approx(about["latitude"]))


@pytest.mark.parametrize("write", [sonda, bsrn, surfrad])
def test_a_file_cut_short_is_refused(load, clean, write):
    text = write(clean)
    cut = text.index("\n", len(text) // 2) + 15
    with pytest.raises(InputError, match=r"file, line \d+: .*cut short"):
        load(text[:cut])


def test_a_solar_day_spans_two_files_of_three_minute_samples(load):
    minutes = sky("3min", lon=-150, sunny=("19:00", "00:59"), days=2)
    station = load(surfrad(minutes.loc[DAY], -150), surfrad(minutes.loc["2019-04-16"], 150))
    assert days(station) == {DAY: (6, "ok")}


@pytest.mark.parametrize("rule", [False, True])
@pytest.mark.parametrize("fault", [np.nan, 3000])
@pytest.mark.parametrize("gap", [slice(900, 904), slice(900, 905), slice(903, 957), slice(620, 680)])
def test_a_failed_sample_is_as_sunny_as_its_neighbours(load, clean, rule, fault, gap):
    minutes = clean.copy()
    minutes.iloc[gap, 1] = fault
    assert days(load(sonda(minutes), reading=ReadOptions(ten_minute_rule=rule))) == {DAY: (6, "ok")}


@pytest.mark.parametrize(("rule", "minutes_lost"), [(False, 1 + 8), (True, 10)])
def test_samples_count_one_by_one_or_by_ten_minute_means(load, clean, rule, minutes_lost):
    minutes = clean.assign(ghi=np.nan)
    minutes.iloc[900:930, 1] = [*[120] * 10, *[130] * 9, 0, *[0] * 8, 800, 800]
    station = load(sonda(minutes), reading=ReadOptions(ten_minute_rule=rule))
    assert days(station) == {DAY: (round(6 - minutes_lost / 60, 3), "ok")}


def test_a_day_needs_85_percent_of_its_daylight(load, clean):
    # The day lasts 11.6 h, or 70 intervals, of which 10 may lack.
    assert days(load(sonda(clean.drop(clean.index[900:1000])))) == {DAY: (6, "ok")}
    with pytest.raises(InputError, match="no day with enough samples"):
        load(sonda(clean.drop(clean.index[900:1010])))


@pytest.mark.parametrize(
    ("change", "hours", "flag"),
    [
        (lambda m: m.assign(dni=m["dni"] * 2), 6, "outside_limits"),
        (lambda m: m.assign(ghi=m["ghi"] * 0.85), 6, "ok"),  # sunny whichever sensor is off
        (lambda m: m.assign(ghi=m["dhi"]), 6, "components_disagree"),
        (lambda m: m.assign(dni=m["dni"] / 8, ghi=m["ghi"] / 2), 0, "components_disagree"),
        (lambda m: m.assign(dni=np.nan), 6, "ok"),
        (lambda m: m.assign(dni=np.nan, dhi=m["ghi"]), 0, "shadow_ring"),
        (lambda m: m.assign(dni=0, dhi=m["ghi"]), 0, "tracker_off"),
        (lambda m: m.assign(dni=-8, ghi=m["dhi"]), 0, "ok"),
        # Sun from 8 to 14 UTC. It rises at 9:23.
        (lambda m: m.assign(ghi=np.nan).shift(-240, fill_value=0), 4.6, "sun_at_night"),
    ],
)
def test_faults_are_flagged_and_the_value_kept(load, clean, change, hours, flag):
    assert days(load(sonda(change(clean)))) == {DAY: (pytest.approx(hours, abs=0.17), flag)}


@pytest.mark.parametrize(
    ("start", "stop", "expected"),
    [(900, 960, (6, "ok")), (900, 1080, (6, "network_flag")), (540, 720, (6, "ok"))],
    ids=["one sunny hour", "three sunny hours", "three overcast hours"],
)
def test_sonda_quality_codes(load, clean, start, stop, expected):
    codes = pd.DataFrame("099", clean.index, clean.columns)
    codes.iloc[start:stop, 1] = "552"
    assert days(load(sonda(codes), sonda(clean))) == {DAY: expected}


def test_round_readings_are_not_taken_for_codes(load, clean):
    minutes = pd.DataFrame({"ghi": "N/A", "dni": (clean["dni"] > 0) * 500, "dhi": "N/A"})
    assert days(load(sonda(minutes))) == {DAY: (6, "ok")}


def test_a_station_without_coordinates(load, clean):
    station = load(sonda(sky(days=2), station=77))
    assert (station.lat, days(station)[DAY]) == (None, (6, "ok"))
    with pytest.raises(InputError, match="needs the station's coordinates"):
        load(sonda(clean.assign(dni=np.nan), station=77))
    assert days(load(sonda(clean.assign(dni=np.nan), station=77), lat=LAT, lon=LON)) == {DAY: (6, "ok")}


def test_hourly_irradiance_is_refused(load):
    with pytest.raises(InputError, match="every 60 minutes, too coarse"):
        load(pangaea(sky("60min")))
