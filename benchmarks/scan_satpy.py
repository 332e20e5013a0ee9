"""The peer: one scan to the default grid with satpy."""

import warnings

import satpy
from pyresample import create_area_def

GRID = create_area_def("grid", "EPSG:4326", area_extent=(-100.02, -50.02, -28.02, 21.98), shape=(1800, 1800))


def gridded(path, cache):
    """Means of 4 km blocks, then the nearest block by cached indices. In per cent, and north first."""
    warnings.simplefilter("ignore")
    scene = satpy.Scene([str(path)], reader="abi_l1b" if "L1b" in str(path).split("/")[-1] else "abi_l2_nc")
    scene.load(["C02"])
    block = scene["C02"].sizes["x"] // 2712
    return scene.aggregate(x=block, y=block).resample(GRID, resampler="nearest", cache_dir=str(cache))


def write(path, cache, out):
    gridded(path, cache)["C02"].drop_attrs().drop_vars("crs").to_netcdf(out)
