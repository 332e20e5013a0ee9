"""The processes that run flows: Prefect's server and engine, and the supervisor of `sdu serve`."""
