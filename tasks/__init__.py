"""Thin Prefect tasks: names, retries and logging. Internal."""
