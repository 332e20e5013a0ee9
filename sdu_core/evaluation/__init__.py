"""Products against stations: validation, calibration, merging and homogeneity."""
