"""The `sdu` command."""
