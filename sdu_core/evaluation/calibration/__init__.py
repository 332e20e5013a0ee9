"""Least-squares coefficients from stations, scored on days that the fit did not see."""
