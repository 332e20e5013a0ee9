import shutil
from datetime import UTC, datetime

import h5py
import numpy as np
import pytest

from sdu_core.base.errors import ScanError
from sdu_core.base.settings import Settings
from sdu_core.satellite.names import identify
from sdu_core.satellite.readers import probe, read_scan
from sdu_core.simulation.scene import Scene
from testkit.scans import (
    BOX,
    DAY_BOX,
    DAY_SCAN,
    NOON,
    cell_means,
    factors,
    overwrite,
    pixel_places,
    resave,
    small_scan,
    spa_cosine,
)

HERE = Settings(bbox=BOX)
FLAT = Scene(cloud_cover=0, ground=0.2)


def read(path, settings=HERE, **options):
    return read_scan(str(path), settings, **options)


def factor_of(path, settings=HERE):
    image = read(path, settings)
    return image.values * spa_cosine(settings.grid, image)


class TestRealScans:
    SETTINGS = Settings(bbox=DAY_BOX)

    def test_reference_values(self, data):
        image, grid = read(data / DAY_SCAN, self.SETTINGS), self.SETTINGS.grid
        assert image.values.shape == (226, 251)
        assert image.values.mean() == pytest.approx(0.1516, abs=1e-4)
        cells = [image.values[grid.cell(*place)] for place in ((35, -79), (38, -75), (41, -72))]
        assert cells == pytest.approx([0.106, 0.089, 0.106], abs=5e-4)
        assert (image.satellite, image.satellite_lon, image.simulated) == ("GOES-16", -75.2, False)

    def test_cells_are_exact_means(self, data):
        path, grid = data / DAY_SCAN, self.SETTINGS.grid
        image = read(path, self.SETTINGS)
        exact = cell_means(grid, *pixel_places(path), factors(path)) / spa_cosine(grid, image)
        np.testing.assert_allclose(image.values, exact, rtol=1e-3)

    def test_satpy_agrees_on_calibration_and_position(self, data):
        import satpy

        scene = satpy.Scene([str(data / DAY_SCAN)], reader="abi_l1b")
        scene.load(["C02"])
        lon, lat = scene["C02"].area.get_lonlats()
        theirs = cell_means(self.SETTINGS.grid, lat, lon, scene["C02"].to_numpy() / 100)
        ours = factor_of(data / DAY_SCAN, self.SETTINGS)
        assert ours.mean() == pytest.approx(theirs.mean(), rel=1e-3)
        assert np.sqrt(np.mean((ours - theirs) ** 2)) < 1e-4  # a shift of one pixel gives ten times that

    def test_a_night_scan_is_covered_but_missing(self, data):
        (path,) = data.glob("abi/*C02_G17*")
        footprint = read(path).footprint
        image = read(path, Settings(bbox=footprint))
        assert image.covered.mean() > 0.4 and np.isnan(image.values).all()
        assert not read(path).covered.any()

    @pytest.mark.parametrize(("pattern", "band"), [("*C13*", 13), ("*M3C01*", 1), ("*M3C03*", 3)])
    def test_another_band_is_refused_whatever_its_name(self, data, tmp_path, pattern, band):
        (path,) = data.glob(f"abi/{pattern}")
        disguised = tmp_path / DAY_SCAN[4:]
        disguised.symlink_to(path)
        with pytest.raises(ScanError, match=f"holds band {band} .* Give band 2"):
            read(disguised)

    def test_content_says_what_the_name_does(self, data, tmp_path):
        for number, path in enumerate(data.glob("abi/*")):
            assert probe(str(shutil.copy(path, tmp_path / str(number))), HERE) == identify(path.name)

    def test_the_real_full_disk_and_cmip_layouts(self, data, tmp_path):
        (original,) = data.glob("abi/*CMIPF-M3C03*")
        path = overwrite(shutil.copyfile(original, tmp_path / "as-band-2.nc"), band_id=2)
        settings = Settings(bbox=(-40, -58, -30, -54), max_zenith=89)  # a lit corner of that night
        corner = resave(
            path, tmp_path / "corner.nc", lambda scan: scan.isel(y=slice(9600, 10300), x=slice(6800, 7900))
        )
        exact = cell_means(settings.grid, *pixel_places(corner), factors(corner)) * 0.9308  # January 2019
        ours = factor_of(path, settings)
        both = np.isfinite(ours + exact)
        assert both.sum() > 10_000
        np.testing.assert_allclose(ours[both], exact[both], rtol=0.01)  # the Sun's position counts at 89°


@pytest.mark.parametrize("product", ["L1b", "CMIP", "MCMIP"])
@pytest.mark.parametrize("layout", ["tiles", "shuffled-tiles", "strips"])
def test_every_product_and_layout_gives_exact_means(tmp_path, product, layout):
    path = small_scan(tmp_path, product=product, layout=layout, noise=True)
    exact = cell_means(HERE.grid, *pixel_places(path), factors(path))
    np.testing.assert_allclose(factor_of(path), exact, rtol=2e-4)
    assert read(path).simulated


@pytest.mark.parametrize(("origin", "lon"), [(-75, -46.6), (-89.5, -61.1)])
def test_a_spot_lands_where_the_projection_origin_puts_it(tmp_path, origin, lon):
    path = small_scan(tmp_path, scene=FLAT)
    wide = Settings(bbox=(-63, -25, -45, -22))
    read(path, wide, cache=tmp_path / "maps")  # a map for the usual origin is now at hand
    with h5py.File(path, "r+") as file:
        file["goes_imager_projection"].attrs["longitude_of_projection_origin"] = float(origin)
        row, col = 15717 - file["y"][0], 16196 - file["x"][0]  # x = 0.074881, y = -0.068178
        file["Rad"][row - 1 : row + 2, col - 1 : col + 2] = 4000
    values = read(path, wide, cache=tmp_path / "maps").values
    row, col = np.unravel_index(np.nanargmax(values), values.shape)
    assert (wide.grid.lat[row], wide.grid.lon[col]) == pytest.approx((-23.5, lon), abs=0.021)


@pytest.mark.parametrize(
    ("product", "count", "unpacked"),
    [
        ("CMIP", 0, np.nan),  # no light at all is no observation
        ("CMIP", 1575, 0.5),
        ("CMIP", 4095, 1.3),
        ("CMIP", -1, np.nan),
        ("L1b", 1112, 156.065),
        ("L1b", 4094, 628.99),
        ("L1b", 4095, np.nan),
    ],
)
def test_fill_and_the_top_of_the_range(tmp_path, product, count, unpacked):
    path = overwrite(small_scan(tmp_path, product=product), **{"Rad" if product == "L1b" else "CMI": count})
    with h5py.File(path) as file:
        expected = unpacked * (file["kappa0"][()] if product == "L1b" else 1)
    np.testing.assert_allclose(factor_of(path), expected, rtol=2e-4)


@pytest.mark.parametrize(
    ("flag", "counts"), [(0, True), (1, True), (2, False), (3, False), (4, False), (-1, False)]
)
def test_flagged_pixels_are_left_out_of_the_mean(tmp_path, flag, counts):
    path = small_scan(tmp_path, product="CMIP")
    with h5py.File(path, "r+") as file:
        odd = np.indices(file["CMI"].shape).sum(axis=0) % 2
        file["CMI"][...], file["DQF"][...] = 315 + 1260 * odd, flag * odd
    assert factor_of(path).mean() == pytest.approx(0.3 if counts else 0.1, abs=1e-3)


@pytest.mark.parametrize("decode", [False, True], ids=["counts", "floats"])
@pytest.mark.parametrize(("count", "expected"), [(4095, 1.3), (3150, 1.0), (3, np.nan)])
def test_a_pixel_out_of_range_is_cloud_if_it_is_bright(tmp_path, decode, count, expected):
    path = overwrite(small_scan(tmp_path, product="MCMIP"), CMI_C02=count, DQF_C02=2)
    np.testing.assert_allclose(factor_of(resave(path, tmp_path / "a.nc", decode=decode)), expected, rtol=3e-4)


def test_each_row_has_its_own_time(tmp_path):
    start, settings = (
        datetime(2024, 6, 21, 20, 0, 20, tzinfo=UTC),
        Settings(bbox=(-58.4, -34.6, -58.4, -34.6)),
    )
    image = read(
        overwrite(small_scan(tmp_path, start, settings.bbox, product="CMIP"), CMI=94, DQF=0), settings
    )
    assert image.start == start and image.offset_s.item() == pytest.approx(490, abs=15)
    assert image.values.item() == pytest.approx(0.26, abs=0.005)  # the start's time would give 0.22


@pytest.mark.parametrize(("mode", "seconds"), [(3, 454), (4, 209), (6, 410)])
def test_each_scan_mode_has_its_own_pace(tmp_path, mode, seconds):
    settings = Settings(bbox=(-60, -20, -60, -20))
    assert read(small_scan(tmp_path, bbox=settings.bbox, mode=mode), settings).offset_s.item() == seconds


def test_a_low_sun_is_missing_not_cloud(tmp_path):
    dawn = NOON.replace(hour=8, minute=56)
    path = overwrite(small_scan(tmp_path, dawn, product="CMIP"), CMI=25, DQF=0)
    image = read(path)
    zenith = np.degrees(np.arccos(spa_cosine(HERE.grid, image)))
    assert (zenith > 85.02).any() and np.isnan(image.values[zenith > 85.02]).all()
    assert (zenith < 84.98).any() and np.isfinite(image.values[zenith < 84.98]).all()
    assert np.isfinite(read(path, Settings(bbox=BOX, max_zenith=88)).values).all()


@pytest.mark.parametrize(
    ("day", "gain", "expected"), [(22, {}, 0.9308), (24, {}, 1), (24, {"G16": 1.05, "G19": 2}, 1.05)]
)
def test_the_step_of_april_2019_and_the_gain_setting(tmp_path, day, gain, expected):
    path = overwrite(small_scan(tmp_path, datetime(2019, 4, day, 15, tzinfo=UTC), product="CMIP"), CMI=1575)
    settings = Settings(bbox=BOX, gain=gain)
    np.testing.assert_allclose(factor_of(path, settings), 0.5 * expected, rtol=3e-4)
    assert (f"× {expected}" in read(path, settings).calibration) == (expected != 1)


def test_reprocessed_scans_need_no_step(tmp_path):
    path = small_scan(tmp_path, datetime(2019, 1, 5, 15, tzinfo=UTC))
    operational = read(path).values
    reprocessed = read(path.rename(path.with_name(path.name.replace("RadF", "RadF-Reproc")))).values
    np.testing.assert_allclose(operational / reprocessed, 0.9308, rtol=1e-5)


def test_a_missing_kappa0_is_worked_out(tmp_path):
    path = small_scan(tmp_path)
    expected = read(path).values
    np.testing.assert_allclose(read(overwrite(path, kappa0=-999, esun=-999)).values, expected, rtol=1e-5)
