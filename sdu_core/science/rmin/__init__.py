"""R_min, the reflectance under a clear sky: per month, per half hour, and the fallback between them."""

# Raise it whenever a change here alters values, so that stored fields and days are known to be older.
REVISION = 2

SNOW_REACH = 2  # cells that the search for fresh snow looks at on each side of a cell
