"""Science and formats of sdu. Only the names in `__all__` are public; submodules may change."""
