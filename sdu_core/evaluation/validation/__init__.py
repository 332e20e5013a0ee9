"""Scores of any sunshine product against stations, and the report that shows them."""
