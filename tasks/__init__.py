"""Thin Prefect tasks: names, retries and logging. They pass paths, never arrays. Internal."""
