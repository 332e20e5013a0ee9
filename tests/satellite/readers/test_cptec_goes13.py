import gzip
import itertools
from datetime import UTC, datetime

import numpy as np
import pytest
from matplotlib.path import Path as Polygon

from sdu_core.base.errors import ScanError
from sdu_core.base.settings import Settings
from sdu_core.products.plots.outlines import outlines
from sdu_core.satellite.names import identify
from sdu_core.satellite.readers import probe, read_scan

REAL = "cptec/S10236961_201408011200.gz"
BRASILIA = Settings(bbox="-48,-16,-47.6,-15.6")


SHORES = [
    (-70.4, -16.8, -68.4, -15),  # Lake Titicaca
    (-70.6, 11.5, -69.4, 12.4),  # Paraguaná
    (-51, -1.2, -48.6, 1.2),  # the Amazon's mouth
]
SHIFTS = list(itertools.product(range(-3, 4), repeat=2))


def contrast_along_the_shore(path, bbox):
    """For each of `SHIFTS` of the image, in cells, relative to the best."""
    settings = Settings(bbox=bbox)
    grid, image = settings.grid, np.minimum(read_scan(str(path), settings).values, 0.16)
    contrast = np.hypot(*np.gradient(np.nan_to_num(image, nan=0.1)))
    shore = np.vstack([Polygon(line).interpolated(8).vertices for line in outlines(bbox)["coasts"]])
    edges = [np.append(axis - 0.02, axis[-1] + 0.02) for axis in (grid.lat, grid.lon)]
    on_shore = np.histogram2d(shore[:, 1], shore[:, 0], edges)[0][3:-3, 3:-3] > 0
    scores = np.array([np.roll(contrast, shift, (0, 1))[3:-3, 3:-3][on_shore].mean() for shift in SHIFTS])
    return scores / scores.max()


def test_the_real_grid_lines_up_with_the_shores(data):
    scores = [contrast_along_the_shore(data / REAL, bbox) for bbox in SHORES]
    assert SHIFTS[np.argmax(sum(scores))] == (0, 0)
    assert all(np.abs(SHIFTS[np.argmax(each)]).max() <= 1 for each in scores)


def test_values_pass_unchanged_but_for_the_gain_and_the_low_sun(data):
    stored = np.frombuffer(gzip.decompress((data / REAL).read_bytes()), "<i2").reshape(1714, 1870)
    image = read_scan(str(data / REAL), Settings(bbox="-90,-16,-47.6,-16", gain="GOES-13=1.1"))
    np.testing.assert_allclose(image.values[0, -100:], 1.1e-4 * stored[714, 1211:1311], rtol=1e-6)
    first_lit = -90 + 0.04 * np.flatnonzero(np.isfinite(image.values[0]))[0]
    assert first_lit == pytest.approx(-77.56, abs=0.05)  # where NREL's SPA gives a zenith of 85°
    assert (image.start, image.covered.all()) == (datetime(2014, 8, 1, 12, tzinfo=UTC), True)
    assert "1.1" in image.calibration


def test_an_unpacked_or_renamed_copy_is_the_same_image(data, tmp_path):
    packed, expected = (data / REAL).read_bytes(), read_scan(str(data / REAL), BRASILIA)
    for name, content in (
        ("S10236961_201408011200", gzip.decompress(packed)),
        ("vis 2014-08-01T1200.gz", packed),
    ):
        (tmp_path / name).write_bytes(content)
        image = read_scan(str(tmp_path / name), BRASILIA)
        assert image.start == expected.start and (image.values == expected.values).all()


def test_wrong_files_are_explained(data, tmp_path):
    packed = (data / REAL).read_bytes()
    kelvin = gzip.compress(np.full((1714, 1870), 29_000, "<i2").tobytes(), 1)
    for name, content, message in [
        ("S10236961_201408011200.gz", packed[:50_000], "damaged"),
        ("S10236961_201408011200.gz", gzip.compress(b"short"), "1714 rows"),
        ("visible.gz", packed, "time is in its name"),
        ("S10236964_201408011200.gz", kelvin, "not the red visible band"),
        ("goes_201408011200.gz", kelvin, "temperatures"),
    ]:
        (tmp_path / name).write_bytes(content)
        with pytest.raises(ScanError, match=message):
            read_scan(str(tmp_path / name), BRASILIA)


def test_other_archives_and_impossible_dates_are_not_taken_for_it(tmp_path):
    (tmp_path / "notes_201408011200.gz").write_bytes(gzip.compress(b"notes"))
    assert probe(str(tmp_path / "notes_201408011200.gz"), BRASILIA) is None
    assert identify("S10236961_201413011200.gz") is None


def test_s3_gives_the_same_image(data, s3):
    url = s3.put("cptec", REAL, data / REAL)
    remote = read_scan(url, BRASILIA.model_copy(update={"endpoint_url": s3.url}))
    np.testing.assert_array_equal(remote.values, read_scan(str(data / REAL), BRASILIA).values)
