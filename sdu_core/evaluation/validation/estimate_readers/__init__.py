"""Where estimates come from: the store, tables, CF NetCDF grids such as SARAH, and CPTEC's binaries."""
