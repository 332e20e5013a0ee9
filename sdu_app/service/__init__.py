"""Unattended operation: the processes of `sdu serve`, and what they share with the compose file."""
