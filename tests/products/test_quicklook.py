from concurrent.futures import ThreadPoolExecutor
from datetime import date

import numpy as np
import pytest
from PIL import Image

from sdu_core.base.errors import InputError, StoreError
from sdu_core.base.flags import Status
from sdu_core.base.grid import Grid
from sdu_core.base.settings import DEFAULT_METHOD
from sdu_core.products.plots.colours import NO_DATA, chosen_range, colormap, colourise, hex_stops, ramp
from sdu_core.products.plots.maps import write_map, write_quicklook
from sdu_core.store.daily import quicklook_path
from testkit.stores import make_store, put_day

DAY = date(2024, 7, 15)
GREY = tuple(bytes.fromhex(NO_DATA[1:]))


def draw(tmp_path, hours, bbox="-30,-33.8,-29,-33.2", **others):
    put_day(settings := make_store(tmp_path / "store", bbox), DAY, hours, **others)
    write_quicklook(settings, DAY)
    return Image.open(quicklook_path(settings, DAY))


def pixels_of(picture, colour):
    """Rows and columns that have a colour."""
    return np.argwhere((np.asarray(picture.convert("RGB")) == colour).all(axis=-1))


def test_the_scale_brightens_steadily_and_never_nears_the_no_data_colour():
    luminance = (ramp() / 255) ** 2.2 @ (0.2126, 0.7152, 0.0722)
    assert (np.diff(luminance[::4]) > 0).all()
    assert np.linalg.norm(ramp() - np.array(GREY), axis=1).min() > 100


def test_every_form_of_the_scale_agrees():
    hours = np.ma.masked_invalid([np.nan, -1, 0, 3.3, 14, 20])
    expected = colormap()(hours / 14)[:, :3] * 255
    np.testing.assert_array_equal(colourise(hours.data), expected.round())
    assert hex_stops(2) == [f"#{colourise(end).tobytes().hex()}" for end in (0, 14)]


def test_north_is_up_and_no_sun_differs_from_no_data(tmp_path):
    hours = np.full((16, 26), 7.0)
    hours[8:, :13], hours[:8, 13:] = 0, np.nan
    picture = draw(tmp_path, hours)
    sunless, missing = pixels_of(picture, colourise(0)), pixels_of(picture, GREY)
    assert len(sunless) == pytest.approx(len(missing), rel=0.03)
    assert (np.median(missing, axis=0) - np.median(sunless, axis=0) > 250).all()


def test_the_heading_tells_the_state_of_the_day(tmp_path):
    text = draw(tmp_path, 8.5, final=False, status=int(Status.DAY_NOT_OVER)).text
    assert text["Title"] == "Sunshine duration, 2024-07-15"
    assert (
        text["Description"]
        == f"method {DEFAULT_METHOD} · provisional · mean 8.5 h · day not over · simulated"
    )
    assert (
        draw(tmp_path, np.nan).text["Description"]
        == "method ray · final · no valid cell: too few images · simulated"
    )


def test_an_invalid_day_says_why_across_its_map(tmp_path):
    def white_in_the_middle(picture):
        width, height = picture.size
        return len(
            pixels_of(picture.crop((width // 3, height // 3, 2 * width // 3, height // 2)), (255,) * 3)
        )

    assert white_in_the_middle(draw(tmp_path, np.nan)) > 2000
    assert white_in_the_middle(draw(tmp_path, 7)) == 0


@pytest.mark.parametrize(
    ("typed", "values", "centred", "expected"),
    [
        ("6,9.5", [7], False, (6, 9.5)),
        ("6-9", [7], False, (6, 9)),
        ("−1, 1", [0], True, (-1, 1)),
        ("auto", [7.23, 7.5, np.nan, 8.41], False, (7.2, 8.4)),
        ("AUTO", [0, 0], False, (0, 0.1)),
        ("auto", [-0.2, 0.74], True, (-0.8, 0.8)),
    ],
)
def test_the_user_sets_the_range_of_the_colours(typed, values, centred, expected):
    assert chosen_range(typed, np.array(values), centred=centred) == expected


@pytest.mark.parametrize("typed", ["9,6", "6", "", "nan,1", "0,inf", "-1,1", "a,b"])
def test_a_range_that_cannot_be_drawn_is_refused(typed):
    with pytest.raises(InputError, match="--range cannot be"):
        chosen_range(typed, np.ones(1), centred=False)


@pytest.mark.parametrize("bbox", ["-48,-16,-48,-16", "-50,-30,-50,-10", "-60,0,-40,0", "179.6,-1,180,-0.6"])
def test_single_cells_and_strips_are_visible(tmp_path, bbox):
    assert len(pixels_of(draw(tmp_path, 7, bbox), colourise(7))) > 500


def test_threads_draw_the_same_picture(tmp_path):
    stores = [make_store(tmp_path / str(index)) for index in range(4)]
    for settings in stores:
        put_day(settings, DAY, 5)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda settings: write_quicklook(settings, DAY), stores))
    assert len({quicklook_path(settings, DAY).read_bytes() for settings in stores}) == 1


def test_a_damaged_day_is_named_and_leaves_no_picture(tmp_path):
    put_day(settings := make_store(tmp_path), DAY, 5).write_bytes(b"half a file")
    with pytest.raises(StoreError, match=r"sdu_20240715\.nc"):
        write_quicklook(settings, DAY)
    assert not quicklook_path(settings, DAY).exists()


def test_anomalies_run_from_purple_through_white_to_orange(tmp_path):
    values = np.float32([[-3, 0, 2, np.nan]])
    less, usual, more, missing = colourise(values[0], 2, -2).astype(int)
    assert less[2] > less[0] and more[0] > more[2] and usual.min() > 240 and missing.max() < 160
    write_map(tmp_path / "map.png", values, Grid(-900, -700, 1, 4), title="Anomaly", bottom=-2, top=2)
    assert all(len(pixels_of(Image.open(tmp_path / "map.png"), colour)) > 5000 for colour in (less, missing))
