"""The Prefect DAGs. Internal: run them through the `sdu` command or their deployments."""
