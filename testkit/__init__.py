"""Simulated inputs, local servers and other helpers that tests and benchmarks share."""
