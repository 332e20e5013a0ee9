"""What a store and its products remember of their settings, and the refusal of different ones."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from sdu_core.base.atomic import load_json, read_json, write_json
from sdu_core.base.coverage import StoreExtent
from sdu_core.base.errors import InputError, StoreError, raise_if_machine
from sdu_core.base.layout import Store, find
from sdu_core.base.settings import PRODUCT_KEYS, STORE_KEYS, RunSettings, Settings
from sdu_core.base.version import FORMAT_VERSION
from sdu_core.store.advice import suggest
from sdu_core.store.locks import lock
from sdu_core.store.rejected_scans import doubt_misses

# Run settings that a store keeps as defaults for later runs: those of its first run, until they are changed.
SOURCE_KEYS = ("source", "endpoint_url")
_HOLDING = TypeAdapter(StoreExtent)
_KINDS = {True: "places, not a map: leave out --bbox", False: "a map, not places: leave out --places"}


def remembered(marker: Path) -> dict[str, Any]:
    """The settings in a store's or a product's marker file; none if it does not exist yet."""
    try:
        content = load_json(marker)
        version, settings = int(content["format_version"]), dict(content["settings"])
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except (OSError, ValueError, KeyError, TypeError, OverflowError) as error:
        raise_if_machine(error, marker)
        raise InputError(f"cannot read {marker} ({error}). Restore it, or use a new --store.") from error
    if version > FORMAT_VERSION:
        raise InputError(
            f"{marker} has format version {version}, and this sdu reads up to {FORMAT_VERSION}. Upgrade sdu."
        )
    return settings


def holding_of(store: Store) -> StoreExtent | None:
    """The margin and the places of a store; None if it does not exist yet."""
    if not remembered(store.marker):
        return None
    try:
        return _HOLDING.validate_python(load_json(store.marker).get("holding", {}))
    except ValidationError as error:
        cause = error.errors()[0]["msg"]
        raise InputError(f"cannot read {store.marker} ({cause}). Restore it, or use a new --store.") from None


def existing_store(settings: Settings) -> Store:
    """The store, for commands that only read it."""
    store = settings.paths
    if not store.marker.exists():
        trial = suggest(settings, "backfill", "yesterday", "yesterday", "--dry-run")
        raise InputError(f"no store at {store.root}. Check --store. To begin one there, see `{trial}`.")
    return store


def made_with(store: Store, product: str) -> dict[str, Any]:
    """The remembered settings that shape a product's values, which its source does not."""
    kept = remembered(store.marker) | remembered(store.product_marker(product))
    return {key: kept[key] for key in STORE_KEYS + PRODUCT_KEYS if key in kept}


def merged_from(store: Store, product: str) -> str | None:
    """The satellite product that `sdu merge` made this one from, if it did."""
    return (read_json(store.product_marker(product)) or {}).get("merged_from")


def check_store(settings: Settings) -> None:
    """Refuse settings that differ from the store's."""
    store = settings.paths
    kept, held, wanted = remembered(store.marker), holding_of(store), settings.holding
    if held and held.patches and wanted.patches:
        del kept["bbox"]  # it grows with the places
        if not all(one == other for one, other in zip(held.patches, wanted.patches, strict=False)):
            raise StoreError(f"another run has added places to {store.root} meanwhile. Run this one again.")
    elif held and (held.patches or wanted.patches):
        raise InputError(f"the store {store.root} holds {_KINDS[bool(held.patches)]}, or use a new --store.")
    if changes := _differences(kept, settings.pick(STORE_KEYS)):
        raise InputError(f"the store {store.root} was made with {changes}. Use a new --store for that.")


def check(settings: Settings, *, force: bool = False) -> None:
    """Refuse settings that differ from the store's, and, unless forced, from the product's."""
    check_store(settings)
    store = settings.paths
    marker = store.product_marker(settings.product)
    if origin := merged_from(store, settings.product):
        raise InputError(f"{marker.parent} holds {origin} merged with stations. Give another --product.")
    if not force and (changes := _differences(remembered(marker), settings.pick(PRODUCT_KEYS))):
        raise InputError(
            f"the product {marker.parent} was made with {changes}. "
            "Give --product NAME to write beside it, or --force to change it."
        )


def remember(settings: Settings, *, force: bool = False) -> Store:
    """Create the store and the product if need be, and record their settings."""
    store = settings.paths
    with lock(store, "settings"):
        check(settings, force=force)
        if not store.marker.exists():
            facts = {"first_product": settings.product, "holding": asdict(settings.holding)}
            _write(store.marker, settings.pick(STORE_KEYS + SOURCE_KEYS), **facts)
        elif source_has_moved(settings):
            _update(store, settings.pick(("source",)))
        _add_places(settings)
        marker = store.product_marker(settings.product)
        if remembered(marker) != settings.pick(PRODUCT_KEYS):
            _write(marker, settings.pick(PRODUCT_KEYS))
    return store


def _add_places(settings: Settings) -> None:
    """Record what `--places` adds. A scan that missed the earlier places may well cover the new ones."""
    store, wanted = settings.paths, settings.holding
    held = holding_of(store) or wanted
    places = tuple(dict.fromkeys((*held.places, *wanted.places)))
    if len(wanted.patches) > len(held.patches):
        doubt_misses(store)
        _update(store, settings.pick(("bbox",)), holding=asdict(replace(wanted, places=places)))
    elif places != held.places:
        _update(store, {}, holding=asdict(replace(held, places=places)))


def source_has_moved(settings: RunSettings) -> bool:
    """Whether the folder of scans that the store remembers is gone, and this run names another place."""
    old = remembered(settings.paths.marker).get("source", "noaa")
    return (
        Path(old).is_absolute()
        and not Path(old).exists()
        and settings.source != old
        and not settings.source.startswith("noaa")
    )


def change_source(settings: Settings, keys: tuple[str, ...]) -> None:
    """Have the store remember these of `SOURCE_KEYS` as they are in `settings`."""
    with lock(settings.paths, "settings"):
        _update(settings.paths, settings.pick(keys))


def _update(store: Store, changes: dict[str, Any], **facts: Any) -> None:
    settings = remembered(store.marker) | changes
    write_json(store.marker, {**load_json(store.marker), **facts, "settings": settings})


def forget_if_empty(store: Store) -> None:
    """Let a store that never got an image take other settings, such as a corrected --bbox."""
    with lock(store, "settings"):
        if not any(find(store.root, "slots/*/*/*/*.nc")) and not any(find(store.root, "*/*/sdu_*.nc")):
            for path in (*find(store.root, "slots/*/*/*/*.json"), *find(store.root, "*/product.json")):
                path.unlink(missing_ok=True)
            store.marker.unlink(missing_ok=True)


def first_product(store: Store) -> str | None:
    """The product that the store was begun with; any other is a reprocessing."""
    return (read_json(store.marker) or {}).get("first_product")


def _write(marker: Path, settings: dict[str, Any], **facts: Any) -> None:
    write_json(marker, {"format_version": FORMAT_VERSION, "settings": settings, **facts})


def _differences(old: dict[str, Any], new: dict[str, Any]) -> str:
    return "; ".join(
        "other coefficients" if key == "coefficients" else f"{key} {_show(old[key])}, not {_show(value)}"
        for key, value in new.items()
        if key in old and old[key] != value
    )


def _show(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(f"{number:g}" for number in value)
    if isinstance(value, dict):
        return ",".join(f"{key}={number}" for key, number in value.items()) or "unset"
    return "unset" if value is None else str(value)
