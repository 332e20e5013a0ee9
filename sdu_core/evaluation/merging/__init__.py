"""A satellite grid merged with stations, and the maps that stations give alone."""
