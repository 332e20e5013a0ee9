"""Means and sums over periods, long-term means and anomalies, made from the daily files."""
