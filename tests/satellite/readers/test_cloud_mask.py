from datetime import UTC, datetime, timedelta

import h5py
import numpy as np
import pytest
import xarray as xr

from sdu_core.base.settings import Settings
from sdu_core.satellite.names import identify
from sdu_core.satellite.readers import read_scan

EAST_COAST = Settings(bbox="-80,34,-70,43")


@pytest.fixture
def real(data):
    return next((data / "abi").glob("*ACMM1*"))


def remade(real, folder, product="ACM", **variables):
    """The real file's frame with simulated variables in place of its mask."""
    with xr.open_dataset(real, decode_cf=False) as file:
        made = file.drop_vars("BCM").load()
    for name, values in variables.items():
        made[name] = (("y", "x"), np.broadcast_to(np.int8(values), (500, 500)), made.DQF.attrs)
    path = folder / real.name.replace("ACM", product)
    made.assign_attrs(dataset_name=path.name).to_netcdf(path)
    return read_scan(str(path), EAST_COAST)


def names(image):
    return {image.classes[int(number)] for number in np.unique(image.values[np.isfinite(image.values)])}


def test_each_cell_of_the_real_mask_has_the_class_of_most_of_satpys_pixels(real):
    import satpy

    peer = satpy.Scene([str(real)], reader="abi_l2_nc")
    peer.load(["BCM"])
    lon, lat = peer["BCM"].attrs["area"].get_lonlats()
    edges = [np.append(axis - 0.02, axis[-1] + 0.02) for axis in (EAST_COAST.grid.lat, EAST_COAST.grid.lon)]
    lead = np.histogram2d(lat.ravel(), lon.ravel(), edges, weights=2.0 * peer["BCM"].values.ravel() - 1)[0]
    image = read_scan(str(real), EAST_COAST)
    assert names(image) == {"clear", "cloudy"} and np.count_nonzero(lead) > 40_000
    assert np.mean(image.values[lead != 0] == np.where(lead > 0, 3, 0)[lead != 0]) > 0.9995
    assert image.start == datetime(2019, 7, 28, 11, 47, 50, 400_000, tzinfo=UTC)


def test_cloudy_cells_are_the_bright_ones_in_the_same_scan(real):
    mask = read_scan(str(real), EAST_COAST).values
    visible = read_scan(str(next(real.parent.glob("*C02_G16*"))), EAST_COAST).values
    assert np.nanmean(visible[mask == 3]) > 1.5 * np.nanmean(visible[mask == 0])


def test_the_four_level_mask_is_preferred_and_its_flags_are_honoured(real, tmp_path):
    assert names(remade(real, tmp_path, BCM=1, ACM=2, DQF=2)) == {"probably_cloudy"}
    assert names(remade(real, tmp_path, BCM=0, ACM=0, DQF=3)) == set()
    assert names(remade(real, tmp_path, BCM=-1)) == set()


def test_the_phase_names_what_is_cloudy(real, tmp_path):
    assert names(remade(real, tmp_path, ACM=np.arange(500) // 125, Phase=4)) == {
        *("clear", "probably_clear", "probably_cloudy", "ice")
    }
    assert names(remade(real, tmp_path, "ACTP", Phase=np.arange(500) // 84)) == {
        *("clear", "liquid_water", "supercooled_liquid_water", "mixed_phase", "ice", "cloudy")
    }


def test_names_tell_masks_from_other_products(real):
    found = [identify(real.name.replace("ACM", product)).quantity for product in ("ACM", "ACTP", "ACHA")]
    assert found == ["cloud_class", "cloud_class", None]


def test_cloud_type_runs_on_a_simulated_day_and_takes_the_phase_over_the_mask(real, prefect, sdu, tmp_path):
    remade(real, tmp_path, ACM=3)
    remade(real, tmp_path, "ACTP", Phase=4)
    (tmp_path / "masks").mkdir()
    for model in tmp_path.glob("*.nc"):
        for hour in range(10, 25):
            start = datetime(2019, 7, 28, tzinfo=UTC) + timedelta(hours=hour)
            path = tmp_path / "masks" / model.name.replace("s20192091147", f"s{start:%Y%j%H%M}")
            path.write_bytes(model.read_bytes())
            with h5py.File(path, "r+") as file:
                file.attrs["time_coverage_start"] = np.bytes_(start.isoformat())
    options = ("--source", "masks", "--bbox=-75.2,38,-75,38.2", "--cadence", 60, "--method", "cloud-type")
    result = sdu("run", "2019-07-28", *options)
    assert result.returncode == 0, result.stderr
    with xr.open_dataset(tmp_path / "sdu-data/daily/2019/sdu_20190728.nc") as day:
        np.testing.assert_allclose(day.relative_sdu, 0.5, atol=0.002)  # ice counts half, the mask's cloudy 0
