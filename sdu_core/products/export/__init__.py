"""Exports of a day or a period, for other programs."""
