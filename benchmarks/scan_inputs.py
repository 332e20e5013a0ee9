"""Full-size simulated scans for the scan benchmarks, and the chunks that a grid needs of them."""

import shutil
from datetime import UTC, datetime

import h5py
import numpy as np
import pyproj

from sdu_core.simulation.abi_file import write_scan
from sdu_core.simulation.abi_scan import EQUATOR_RADIUS, HEIGHT, POLE_RADIUS, FixedGrid
from sdu_core.simulation.scene import Scene
from testkit.support import bench_folder

FOLDER = bench_folder("scan")
START = datetime(2024, 12, 15, 16, 0, 20, tzinfo=UTC)  # the whole default grid is lit
LAYOUTS = {
    "L1b tiles": ("L1b", "tiles"),
    "L1b shuffled tiles": ("L1b", "shuffled-tiles"),
    "CMIP strips": ("CMIP", "strips"),
    "MCMIP": ("MCMIP", "tiles"),
}
_RUN = 3  # chunks of one band that lie together in an MCMIP file
_OTHER_BANDS = 12  # their bytes, for each byte of band 2


def scan(name):
    """The file of a layout. Making a 0.5 km one takes most of a minute, once."""
    product, layout = LAYOUTS[name]
    folder = FOLDER / f"{product}-{layout}".lower()
    if made := list(folder.glob("*.nc")):
        return made[0]
    path = write_scan(folder / "making", Scene(), START, product=product, layout=layout)
    if product == "MCMIP":
        _put_among_other_bands(path)
    path = path.rename(folder / path.name)
    shutil.rmtree(folder / "making")
    return path


def _put_among_other_bands(path):
    """In NOAA's files band 2 comes in short runs, far apart, and each run costs a request."""
    with h5py.File(shutil.copy(path, path.with_suffix(".old"))) as old:
        pair = variables(old)
        with h5py.File(path, "r+") as file:
            for variable in pair:
                del file[variable.name]
        with h5py.File(path, "r+", libver=("earliest", "v108")) as file:
            copies = [_empty_like(file, variable) for variable in pair]
            others = file.create_group("other_bands")
            corners = list(chunk_table(pair[0]))
            for first in range(0, len(corners), _RUN):
                run = corners[first : first + _RUN]
                for variable, copy in zip(pair, copies, strict=True):
                    chunks = [variable.id.read_direct_chunk(corner)[1] for corner in run]
                    for corner, chunk in zip(run, chunks, strict=True):
                        copy.id.write_direct_chunk(corner, chunk)
                    others[f"{copy.name[1:]}-{first}"] = np.zeros(_OTHER_BANDS * sum(map(len, chunks)), "u1")


def _empty_like(file, variable):
    copy = file.create_dataset_like(variable.name, variable, track_order=True)
    copy.attrs.update({key: variable.attrs[key] for key in variable.attrs if key != "DIMENSION_LIST"})
    for axis, name in enumerate("yx"):
        copy.dims[axis].attach_scale(file[name])
    return copy


def variables(file):
    """The image and its flags."""
    return [file[name] for name in ("Rad", "CMI", "CMI_C02", "DQF", "DQF_C02") if name in file]


def chunk_table(variable):
    table = {}
    variable.id.chunk_iter(lambda chunk: table.update({chunk.chunk_offset: chunk}))
    return table


def needed_chunks(variable, grid):
    """The stored chunks under the corners of the grid's cells, found with pyproj and h5py."""
    frame = FixedGrid(-75.0, variable.shape[0])
    geos = pyproj.Proj(proj="geos", h=HEIGHT, a=EQUATOR_RADIUS, b=POLE_RADIUS, lon_0=-75, sweep="x")
    x, y = geos(*np.meshgrid(*(np.append(axis, axis[-1] + 0.04) - 0.02 for axis in (grid.lon, grid.lat))))
    height, width = variable.chunks
    rows, cols = (np.rint((frame.edge + angle / HEIGHT) / frame.step).astype(int) for angle in (-y, x))
    corners = np.unique(rows // height * height * frame.size + cols // width * width).tolist()
    table = chunk_table(variable)
    return [table[corner] for number in corners if (corner := divmod(number, frame.size)) in table]
