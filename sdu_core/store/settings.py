"""What a store and its products remember of their settings, and how a command's settings are gathered.

In order of strength they come from a flag, the environment, the TOML file, the store and the default.
"""

import difflib
import functools
import json
import logging
import os
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from sdu_core.base.atomic import load_json, read_json, write_json
from sdu_core.base.coverage import MARGIN, StoreExtent
from sdu_core.base.errors import InputError, StoreError, raise_if_machine
from sdu_core.base.settings import PRODUCT_KEYS, STORE_KEYS, RunSettings, Settings, aws_endpoint
from sdu_core.base.tomlfile import read_toml
from sdu_core.base.version import FORMAT_VERSION
from sdu_core.store import layout
from sdu_core.store.advice import suggest
from sdu_core.store.extent import with_places
from sdu_core.store.inventory import doubt_misses
from sdu_core.store.locks import lock

# Run settings that a store keeps as defaults for later runs: those of its first run, until they are changed.
SOURCE_KEYS = ("source", "endpoint_url")
_EXTENT = TypeAdapter(StoreExtent)
_KINDS = {True: "places, not a map: leave out --bbox", False: "a map, not places: leave out --places"}

# A command and its flow each gather the settings, and the user need not hear the same note from both.
_note_once = functools.cache(logging.getLogger("sdu").warning)
_KEYS = tuple(key for key in Settings.model_fields if key != "holding")
_Layer = dict[str, tuple[Any, str]]  # key -> value, and where it was given


def store_exists(settings: RunSettings) -> bool:
    return store_marker(settings).exists()


def need_store(settings: RunSettings) -> None:
    """Refuse a store that does not exist, for commands that only read it."""
    if not store_exists(settings):
        trial = suggest(settings, "backfill", "yesterday", "yesterday", "--dry-run")
        raise InputError(f"no store at {settings.store}. Check --store. To begin one there, see `{trial}`.")


def check_readable(settings: Settings) -> None:
    """Refuse a store that does not exist, or that was made with other settings."""
    check_store(settings)
    need_store(settings)


def stored_products(settings: RunSettings) -> list[str]:
    return sorted(path.parent.name for path in layout.find(settings.store, "*/product.json"))


def remembered_by_store(settings: RunSettings) -> dict[str, Any]:
    return read_marker(store_marker(settings))


def remembered_by_product(settings: RunSettings) -> dict[str, Any]:
    return read_marker(product_marker(settings))


def store_marker(settings: RunSettings) -> Path:
    return layout.marker(settings.store)


def product_marker(settings: RunSettings) -> Path:
    return layout.product_marker(settings.store, settings.product)


def made_with(settings: RunSettings) -> dict[str, Any]:
    """Return the remembered settings that shape a product's values, which its source does not."""
    kept = remembered_by_store(settings) | remembered_by_product(settings)
    return {key: kept[key] for key in STORE_KEYS + PRODUCT_KEYS if key in kept}


def origin_attrs(settings: RunSettings) -> dict[str, str]:
    """Tell how the product is made, under the attributes of its daily files."""
    attrs = {"settings": json.dumps(made_with(settings), sort_keys=True)}
    return attrs | ({"merged_from": source} if (source := merged_from(settings)) else {})


def merged_from(settings: RunSettings) -> str | None:
    """Name the satellite product that `sdu merge` made this one from, if it did."""
    return (read_json(product_marker(settings)) or {}).get("merged_from")


def remember_merged(source: Settings, into: str) -> None:
    """Record that the product `into` is a merge of `source`. Hold the lock of the settings."""
    _write(product_marker(source.with_product(into)), source.pick(PRODUCT_KEYS), merged_from=source.product)


def check_store(settings: Settings) -> None:
    """Refuse settings that differ from the store's."""
    kept, held, wanted = remembered_by_store(settings), _extent_of(settings), settings.holding
    if held and held.patches and wanted.patches:
        del kept["bbox"]  # it grows with the places
        if not all(one == other for one, other in zip(held.patches, wanted.patches, strict=False)):
            raise StoreError(
                f"another run has added places to {settings.store} meanwhile. Run this one again."
            )
    elif held and (held.patches or wanted.patches):
        raise InputError(
            f"the store {settings.store} holds {_KINDS[bool(held.patches)]}, or use a new --store."
        )
    if changes := _differences(kept, settings.pick(STORE_KEYS)):
        raise InputError(f"the store {settings.store} was made with {changes}. Use a new --store for that.")


def check_product(settings: Settings, *, force: bool = False) -> None:
    """Refuse settings that differ from the store's, and, unless forced, from the product's."""
    check_store(settings)
    marker = product_marker(settings)
    if origin := merged_from(settings):
        raise InputError(f"{marker.parent} holds {origin} merged with stations. Give another --product.")
    if not force and (changes := _differences(read_marker(marker), settings.pick(PRODUCT_KEYS))):
        raise InputError(
            f"the product {marker.parent} was made with {changes}. "
            "Give --product NAME to write beside it, or --force to change it."
        )


def remember(settings: Settings, *, force: bool = False) -> None:
    """Create the store and the product if need be, and record their settings."""
    with lock(settings, "settings"):
        check_product(settings, force=force)
        if not store_exists(settings):
            facts = {"first_product": settings.product, "holding": asdict(settings.holding)}
            _write(store_marker(settings), settings.pick(STORE_KEYS + SOURCE_KEYS), **facts)
        elif source_has_moved(settings):
            _update(settings, settings.pick(("source",)))
        _add_places(settings)
        marker = product_marker(settings)
        if read_marker(marker) != settings.pick(PRODUCT_KEYS):
            _write(marker, settings.pick(PRODUCT_KEYS))


def _add_places(settings: Settings) -> None:
    """Record what `--places` adds. A scan that missed the earlier places may well cover the new ones."""
    wanted = settings.holding
    held = _extent_of(settings) or wanted
    places = tuple(dict.fromkeys((*held.places, *wanted.places)))
    if len(wanted.patches) > len(held.patches):
        doubt_misses(settings)
        _update(settings, settings.pick(("bbox",)), holding=asdict(replace(wanted, places=places)))
    elif places != held.places:
        _update(settings, {}, holding=asdict(replace(held, places=places)))


def source_has_moved(settings: RunSettings) -> bool:
    """Whether the folder of scans that the store remembers is gone, and this run names another place."""
    old = remembered_by_store(settings).get("source", "noaa")
    return (
        Path(old).is_absolute()
        and not Path(old).exists()
        and settings.source != old
        and not settings.source.startswith("noaa")
    )


def change_source(settings: Settings, keys: tuple[str, ...]) -> None:
    """Have the store remember these of `SOURCE_KEYS` as they are in `settings`."""
    with lock(settings, "settings"):
        _update(settings, settings.pick(keys))


def _update(settings: RunSettings, changes: dict[str, Any], **facts: Any) -> None:
    marker, kept = store_marker(settings), remembered_by_store(settings)
    write_json(marker, {**load_json(marker), **facts, "settings": kept | changes})


def forget_if_empty(settings: RunSettings) -> None:
    """Let a store that never got an image take other settings, such as a corrected --bbox."""

    def matching(*patterns: str) -> Iterator[Path]:
        return (path for pattern in patterns for path in layout.find(settings.store, pattern))

    with lock(settings, "settings"):
        if not any(matching("slots/*/*/*/*.nc", "*/*/sdu_*.nc")):
            for path in (*matching("slots/*/*/*/*.json", "*/product.json"), store_marker(settings)):
                path.unlink(missing_ok=True)


def first_product(settings: RunSettings) -> str | None:
    """Name the product that the store was begun with. Any other is a reprocessing."""
    return (read_json(store_marker(settings)) or {}).get("first_product")


def read_marker(marker: Path) -> dict[str, Any]:
    """Read the settings in a store's or a product's marker file; none if it does not exist yet."""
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


def _extent_of(settings: RunSettings) -> StoreExtent | None:
    """Read the margin and the places of a store; None if it does not exist yet."""
    if not read_marker(marker := store_marker(settings)):
        return None
    try:
        return _EXTENT.validate_python(load_json(marker).get("holding", {}))
    except ValidationError as error:
        cause = error.errors()[0]["msg"]
        raise InputError(f"cannot read {marker} ({cause}). Restore it, or use a new --store.") from None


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


def load_settings(flags: Mapping[str, Any], *, use_store: bool = True) -> Settings:
    """Gather the settings of a command. `flags` may name the TOML file as `config`.

    Without `use_store`, what the store remembers is left out: for commands that work on a file alone.
    """
    given = given_settings(flags)
    if (endpoint := aws_endpoint())[0]:
        given.setdefault("endpoint_url", endpoint)
    given.setdefault("store", (Settings.model_fields["store"].default, "the default store"))
    if not use_store:
        return _validate(given)
    place = _validate({key: given[key] for key in ("store", "product") if key in given})
    kept = _kept(place)
    if "coefficients" in given and "method" in kept and "method" not in given:
        given |= _method_of_file(given["coefficients"], kept)
    if "method" in given and "method" in kept and str(given["method"][0]).lower() != kept["method"][0]:
        kept.pop("coefficients", None)  # they were fitted for the other method
        kept.pop("snow_mask", None)
    settings = _validate({**kept, **given})
    return _with_extent(settings, given["bbox"][1] if "bbox" in given else None)


def stored_settings(place: Settings) -> Settings:
    """Gather what the store and the product of `place` remember, whatever the environment or sdu.toml say."""
    named: _Layer = {key: (getattr(place, key), key) for key in ("store", "product")}
    return _with_extent(_validate(_kept(place) | named), None)


def _kept(place: RunSettings) -> _Layer:
    return {
        key: (value, f"{key} in {marker}")
        for marker in (store_marker(place), product_marker(place))
        for key, value in read_marker(marker).items()
        if key in _KEYS
    }


def _method_of_file(file: tuple[Any, str], kept: _Layer) -> _Layer:
    """Find the method that a file of coefficients chooses in place of a product's own, if it does.

    A file that names none is `beam`'s, whose coefficients `ray` would take for its own. The other methods
    have always accepted such a file.
    """
    chosen = _validate({"coefficients": file})
    is_new = chosen.coefficients not in ({}, kept.get("coefficients", [None])[0])
    if is_new and (chosen.coefficients_method or kept["method"][0] == "ray"):
        return {"method": (chosen.method, file[1])}
    return {}


def _with_extent(settings: Settings, bbox_origin: str | None) -> Settings:
    """Add the store's margin and places, and those of `--places`."""
    held = _extent_of(settings) or StoreExtent(MARGIN)
    if bbox_origin and held.patches:
        raise InputError(
            f"{settings.store} holds places, not a map: leave out {bbox_origin}, or use a new --store."
        )
    if bbox_origin and settings.places:
        raise InputError(f"{bbox_origin} and --places both say what the store holds. Leave one of them out.")
    settings = settings.model_copy(update={"holding": held})
    if not settings.places:
        return settings
    from sdu_core.ground.places import read_places  # brings pandas with it

    return with_places(settings, read_places(settings.places, _note_once))


def given_settings(flags: Mapping[str, Any]) -> _Layer:
    """Collect what the flags, the environment and the TOML file say, unchecked."""
    typed = {key: (value, "--" + key.replace("_", "-")) for key, value in flags.items() if key != "config"}
    return {
        **_from_file(flags.get("config") or os.environ.get("SDU_CONFIG")),
        **_from_environment(),
        **typed,
    }


def _from_file(name: str | None) -> _Layer:
    path = Path(name or "sdu.toml")
    if not name and not path.exists():
        return {}
    layer: _Layer = {}
    for written, value in read_toml(path).items():
        written = _shortened(written)
        key = written.strip().lower().replace("-", "_")
        if key in ("host", "port", "prefect_port", "prefect_url", "cron", "now", "force", "fetch", "out"):
            raise InputError(f"{path} has {written!r}, which is no setting. Give --{key.replace('_', '-')}.")
        if key not in _KEYS:
            nearest = difflib.get_close_matches(key, _KEYS, n=1, cutoff=0)[0]
            raise InputError(f"{path} has the unknown key {written!r}. Did you mean {nearest!r}?")
        layer[key] = (value, f"{written} in {path}")
    return layer


def _from_environment() -> _Layer:
    layer: _Layer = {}
    for name, value in os.environ.items():
        key = name.removeprefix("SDU_").lower()
        if not name.startswith("SDU_") or not value:
            continue
        if key in _KEYS:
            layer[key] = (value, name)
        # Other programs may use the prefix, so only a near miss counts as a mistake.
        elif nearest := difflib.get_close_matches(key, _KEYS, n=1, cutoff=0.8):
            raise InputError(f"{name} is not a setting. Did you mean SDU_{nearest[0].upper()}?")
    return layer


def _validate(layer: _Layer) -> Settings:
    try:
        return Settings(**{key: value for key, (value, _) in layer.items()})
    except ValidationError as error:
        problem = error.errors()[0]
        cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        if not problem["loc"]:
            raise InputError(f"{cause}.") from error
        value, origin = layer[str(problem["loc"][0])]
        raise InputError(f"{origin} cannot be {_shortened(repr(value))}: {cause}.") from error


def _shortened(text: str) -> str:
    return text if len(text) <= 300 else f"{text[:60]}..."
