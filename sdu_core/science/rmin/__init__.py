"""R_min, the reflectance under a clear sky: per month, per half hour, and the fallback between them."""
