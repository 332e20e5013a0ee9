"""NetCDF read by byte range and from many threads, neither of which the netCDF C library allows."""
