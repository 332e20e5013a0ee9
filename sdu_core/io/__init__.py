"""Other people's files and servers, and the writing of NetCDF."""
