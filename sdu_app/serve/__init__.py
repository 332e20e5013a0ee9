"""The health probe, under the name that compose files already use."""
