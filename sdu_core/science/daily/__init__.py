"""From a day's images to its sunshine, flags and uncertainty, for a grid or a single site."""
