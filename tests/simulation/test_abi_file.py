import json
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import h5py
import netCDF4
import numpy as np
import pandas as pd
import pvlib
import pytest

from sdu_core.simulation.abi_file import write_scan
from sdu_core.simulation.abi_scan import FixedGrid
from sdu_core.simulation.scene import Scene

START = datetime(2024, 7, 15, 15, 0, 20, 500_000, tzinfo=UTC)
SAO_PAULO = (-46.8, -23.7, -46.4, -23.3)
GREY = Scene(cloud_cover=0, ground=0.4)
LAYOUT = (
    *("_FillValue", "_Unsigned", "scale_factor", "add_offset", "valid_range", "units", "standard_name"),
    *("flag_values", "flag_meanings", "grid_mapping", "coordinates", "resolution", "sweep_angle_axis"),
    *("perspective_point_height", "semi_major_axis", "semi_minor_axis", "longitude_of_projection_origin"),
)


class Slope:
    """Reflectance that tells where it is: 0.01 more per 0.01° north, and half that per 0.01° east."""

    def reflectance(self, seconds, lat, lon):
        return 0.6 + (lat + 23.5) + (lon + 46.6) / 2


def real_index(data, product):
    index = json.loads(next((data / "abi-index").glob(f"*{product}*")).read_text())
    return index.get("refs", index)


def sun_height(time, lat, lon):
    """Cosine of the zenith angle by NREL's SPA."""
    return np.cos(
        np.radians(pvlib.solarposition.spa_python(pd.DatetimeIndex([time]), lat, lon).zenith.iloc[0])
    )


@pytest.mark.parametrize("product", ["L1b", "MCMIP"])
def test_variables_are_typed_packed_and_described_as_in_a_real_file(data, tmp_path, product):
    real = real_index(data, product)
    with netCDF4.Dataset(write_scan(tmp_path, GREY, START, bbox=SAO_PAULO, product=product)) as file:
        assert set(file.ncattrs()) - set(json.loads(real[".zattrs"])) == {"simulated"}
        assert len(file.variables) >= 12
        for name, variable in file.variables.items():
            attrs = json.loads(real[f"{name}/.zattrs"])
            assert variable.dtype == np.dtype(json.loads(real[f"{name}/.zarray"])["dtype"]), name
            assert list(variable.dimensions) == attrs["_ARRAY_DIMENSIONS"], name
            for key in set(LAYOUT) & set(variable.ncattrs() if variable.ndim < 2 else attrs):
                assert np.asarray(variable.getncattr(key)).tolist() == attrs[key], (name, key)


def test_a_full_disk_is_chunked_as_a_real_one(data, tmp_path):
    real = real_index(data, "MCMIP")
    stored = {tuple(map(int, key[8:].split("."))) for key in real if key[:8] == "CMI_C02/" and "z" not in key}
    with h5py.File(write_scan(tmp_path, Scene(), START.replace(hour=17))) as file:
        image, chunks = file["CMI_C02"], []
        image.id.chunk_iter(chunks.append)
        assert (image.shape, image.chunks, image.compression) == ((5424, 5424), (226, 226), "gzip")
        assert np.mean(image[::8, ::8] == -1) == pytest.approx(0.215, abs=0.005)  # space: 1 − π/4
    assert {(row // 226, col // 226) for row, col in (chunk.chunk_offset for chunk in chunks)} <= stored
    real_bytes = sum(real[f"CMI_C02/{row}.{col}"][2] for row, col in stored)
    assert sum(chunk.size for chunk in chunks) == pytest.approx(real_bytes, rel=0.25)


@pytest.mark.parametrize(
    ("product", "reader", "layout"),
    [("L1b", "abi_l1b", "tiles"), ("CMIP", "abi_l2_nc", "strips"), ("MCMIP", "abi_l2_nc", "shuffled-tiles")],
)
def test_satpy_finds_the_scene_in_its_place(tmp_path, product, reader, layout):
    import satpy

    write_scan(tmp_path / "earlier", GREY, START - timedelta(days=180), bbox=SAO_PAULO, product=product)
    path = write_scan(tmp_path, Slope(), START, bbox=SAO_PAULO, product=product, layout=layout)
    peer = satpy.Scene([str(path)], reader=reader)
    peer.load(["C02"])
    band = peer["C02"]
    lon, lat = band.attrs["area"].get_lonlats()
    seen = START + timedelta(seconds=431)
    height = np.array([sun_height(seen, lat[at], lon[at]) for at in ((0, 0), (3, -1), (-1, 5))])
    picked = ([0, 3, -1], [0, -1, 5])
    np.testing.assert_allclose(
        band.values[picked] / 100 / height, Slope().reflectance(0, lat, lon)[picked], atol=0.002
    )
    assert band.attrs["start_time"] == START.replace(tzinfo=None)
    assert band.attrs["platform_name"] == "GOES-16"


def test_the_key_and_the_times_follow_noaa(tmp_path):
    path = write_scan(tmp_path, GREY, datetime(2025, 4, 7, 16, 50, 34, 400_000, UTC), bbox=SAO_PAULO)
    name = "OR_ABI-L2-MCMIPF-M6_G19_s20250971650344_e20250971700054_c20250971702444.nc"
    assert path == tmp_path / "ABI-L2-MCMIPF/2025/097/16" / name
    with netCDF4.Dataset(path) as file:
        assert (file.dataset_name, file.time_coverage_end) == (name, "2025-04-07T17:00:05.4Z")
        assert f"{netCDF4.num2date(file['t'][...], file['t'].units)}".startswith("2025-04-07 16:55:19")


def test_goes_16_reads_too_bright_before_april_2019(tmp_path):
    def mean(year):
        with netCDF4.Dataset(write_scan(tmp_path, GREY, START.replace(year, 1), bbox=SAO_PAULO)) as file:
            return file["CMI_C02"][:].mean()

    assert mean(2023) / mean(2019) == pytest.approx(1 - 0.0692, abs=0.002)


def test_a_missing_value_is_fill_and_a_glaring_one_is_flagged(tmp_path):
    class Faulty:
        def reflectance(self, seconds, lat, lon):
            return np.where(lat > -23.5, np.nan, 5)

    with h5py.File(write_scan(tmp_path, Faulty(), START, bbox=SAO_PAULO)) as file:
        assert file["CMI_C02"][[0, -1], 0].tolist() == [-1, 4095]
        assert file["DQF_C02"][[0, -1], 0].tolist() == [3, 2]


def test_threads_write_the_same_pixels(tmp_path):
    def pixels(index):
        with h5py.File(write_scan(tmp_path / str(index), Scene(), START, bbox=SAO_PAULO, noise=True)) as file:
            return file["CMI_C02"][:].tobytes()

    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(pixels, range(16)))) == 1


def test_navigation_matches_the_user_guide():
    grid = FixedGrid(-75.0, 5424)
    row, col = np.array([0.151844 - 0.095340]) / 5.6e-5, np.array([0.151844 - 0.024052]) / 5.6e-5
    np.testing.assert_allclose(np.ravel(grid.exact(row, col)), (33.846162, -84.690932), atol=1e-4)


def test_the_quick_navigation_of_a_full_disk_stays_close_up_to_the_limb():
    grid, rows, cols = FixedGrid(-75.0, 5424), range(3900, 3940), range(2712, 5424)
    (lat, lon), (quick_lat, quick_lon) = grid.places(rows, cols), grid.interpolated(rows, cols)
    np.testing.assert_array_equal(np.isnan(quick_lat), np.isnan(lat))
    assert np.nanmax(np.abs(quick_lon - lon) / np.gradient(lon, axis=1)) < 0.2


def test_a_box_behind_the_earth_is_refused(tmp_path):
    with pytest.raises(ValueError, match="does not see"):
        write_scan(tmp_path, GREY, START, bbox=(100, 0, 101, 1))
