"""NetCDF-4 files, written and read through h5py, with ISA-L and libdeflate for compression.

The netCDF C library is not thread-safe, and it compresses on one core while it holds its lock. Here chunks
are packed and unpacked outside every lock. The daily file, which other programs read most, is written
through xarray instead. `benchmarks/daily_file.py` measures the difference.
"""

from sdu_core.store.netcdf.reader import Reader
from sdu_core.store.netcdf.writer import PackedArray, Variable, write, write_through_xarray

__all__ = ["PackedArray", "Reader", "Variable", "write", "write_through_xarray"]
