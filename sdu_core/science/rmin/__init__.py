"""R_min, the reflectance under a clear sky: per month, per half hour, and the fallback between them."""

# Raise it whenever a change here alters values, so that stored fields and days are known to be older.
REVISION = 2
