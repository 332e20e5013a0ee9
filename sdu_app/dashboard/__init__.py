"""The dashboard: a read-only view of a store. It never imports Prefect."""
