"""Versions written into every file."""

__version__ = "0.2.0"

# Raise it, with a tested migration, when a stored file changes in a way that older code would misread.
FORMAT_VERSION = 2
