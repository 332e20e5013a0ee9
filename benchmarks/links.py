"""Hard links, with which a few simulated files fill a large store."""


def link(original, path):
    """Gives a file a further name, unless that name is taken."""
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.hardlink_to(original)
