from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sdu_core.base.errors import InputError
from sdu_core.base.flags import Status
from sdu_core.satellite.snow_mask import snow_cover
from testkit.sites import one_day, times_of

LAT, LON = np.array([-15.5, -16.0, -16.5]), np.array([-48.5, -48.0, -47.5, -47.0])


def mask(snow=1, bare=0, **attrs):
    """Snow at 16 S, 48 W and the pixel east of it on 15 July, and nowhere on 30 July."""
    values = np.full((2, 3, 4), bare, np.float32)
    values[0, 1, 1:3] = snow
    coords = {"time": pd.to_datetime(["2024-07-15T12", "2024-07-30T12"]), "lat": LAT, "lon": LON}
    return xr.DataArray(values, coords, name="snow", attrs=attrs)


def saved(data, folder, **how):
    data.to_netcdf(folder / "snow.nc", **how)
    return folder / "snow.nc"


FORMS = {
    "plain": mask(),
    "per cent": mask(80, 30, units="%"),
    "classes": mask(4, 2, flag_values=[1, 2, 4], flag_meanings="sea land_without_snow snow_covered_land"),
    "missing": mask(bare=np.nan),
    "0 to 360": mask().assign_coords(lon=LON + 360),
    "turned": mask().transpose("time", "lon", "lat").sortby("lat"),
    "timeless": mask().isel(time=0, drop=True),
    "among others": xr.Dataset({"snow": mask(), "height": mask(5, 5).drop_attrs()}),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("container", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_forms_of_a_mask(form, container, tmp_path):
    path = saved(FORMS[form], tmp_path, format=container)
    snow = snow_cover(
        path, date(2024, 7, 15), np.array([-20, -16.3, -16.2]), np.array([-48.3, -48.2, -47.3, -40])
    )
    assert snow.astype(int).tolist() == [[0, 0, 0, 0], [0, 0, 0, 0], [0, 1, 1, 0]]


@pytest.mark.parametrize(("day", "expected"), [(14, False), (15, True), (22, True), (23, False), (30, False)])
def test_a_layer_serves_eight_days(day, expected, tmp_path):
    path = saved(mask(), tmp_path)
    assert snow_cover(path, date(2024, 7, day), np.array([-16.0]), np.array([-48.0])).item() is expected


def test_fresh_snow_under_a_clear_sky_is_not_cloud_but_bright_cloud_still_is(tmp_path):
    import pvlib

    path, times = saved(mask(), tmp_path), times_of("2024-07-15").tz_localize("UTC")
    h = pvlib.solarposition.spa_python(times, -16, -48)["elevation"].clip(5, 65).to_numpy()
    npix_of_one = 2.283 * h**-0.26 * np.exp(0.004 * h)
    assert one_day("shamim", 0.65 * npix_of_one).relative_sdu < 0.1
    day = one_day("shamim", 0.65 * npix_of_one, snow_mask=path)
    assert (day.relative_sdu, day.status_flag) == (1, Status.SNOW_COVER)
    assert one_day("shamim", 0.95 * npix_of_one, snow_mask=path).sdu == 0


def test_unusable_masks_are_refused(tmp_path):
    def refused(path, words, method="shamim"):
        with pytest.raises(InputError, match=words):
            one_day(method, 0.2, snow_mask=path)

    refused(tmp_path / "absent.nc", "absent.nc does not exist")
    path = saved(mask(), tmp_path)
    refused(path, "is for --method shamim", "zhu")
    path.write_bytes(path.read_bytes()[:2000])
    refused(path, "snow.nc is damaged")
    path.write_text("date,snow\n")
    refused(path, "holds no NetCDF grid")
    refused(saved(mask().drop_vars("time"), tmp_path), "not dated")
    refused(saved(xr.Dataset({"a": mask(), "b": mask()}), tmp_path), r"several grids \(a, b\)")
