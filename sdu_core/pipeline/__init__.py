"""The steps of a run. Each compares what should exist with what the store holds, and does the difference."""
