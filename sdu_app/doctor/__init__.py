"""`sdu doctor`: checks of this machine, its network and the source, as text for a bug report."""
