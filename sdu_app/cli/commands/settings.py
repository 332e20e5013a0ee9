"""`sdu settings`: what a store remembers."""

from sdu_app.cli.options import STORE, Flags, with_settings


@with_settings(*STORE, "source", "endpoint_url")
def command(flags: Flags) -> None:
    """Show what a store remembers, or change where it gets its scans.

    With --source or --endpoint-url, later runs use the new value. `--endpoint-url none` forgets the server.
    """
    from sdu_core.base.errors import InputError
    from sdu_core.satellite.sources import open_source
    from sdu_core.store.advice import as_typed
    from sdu_core.store.gather_settings import load_settings
    from sdu_core.store.saved_settings import SOURCE_KEYS, change_source, existing_store, remembered

    if flags.get("endpoint_url", "").lower() == "none":
        flags["endpoint_url"] = ""
    settings = load_settings(flags)
    store = existing_store(settings)
    if settings.product not in (known := store.products()) and "product" in flags:
        raise InputError(f"{store.root} has no product {settings.product}. Choose {' or '.join(known)}.")
    if "source" in flags and "://" not in settings.source:
        open_source(settings)  # refuses a folder that is not there
    if changed := tuple(key for key in SOURCE_KEYS if key in flags):
        change_source(settings, changed)
    markers = {f"store {store.root}": store.marker}
    markers |= {f"product {name}": store.product_marker(name) for name in known}
    for heading, marker in markers.items():
        if "product" in flags and heading.startswith("product") and marker.parent.name != settings.product:
            continue
        print(heading)
        for key, value in remembered(marker).items():
            text = as_typed(value) or "none"
            print(f"  {key:<16}{text if len(text) < 300 else f'see {marker}'}")
