"""Gathers the settings. Order of strength: flag, environment, TOML file, the store, the default."""

import difflib
import functools
import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from sdu_core.base.coverage import MARGIN, StoreExtent
from sdu_core.base.errors import InputError
from sdu_core.base.settings import RunSettings, Settings, aws_endpoint
from sdu_core.base.tomlfile import read_toml
from sdu_core.store.saved_settings import holding_of, remembered

# A command and its flow each gather the settings, and the user need not hear the same note from both.
_note_once = functools.cache(logging.getLogger("sdu").warning)
_KEYS = tuple(key for key in Settings.model_fields if key != "holding")
_Layer = dict[str, tuple[Any, str]]  # key -> value, and where it was given


def load_settings(flags: Mapping[str, Any], *, use_store: bool = True) -> Settings:
    """The settings of a command. `flags` may name the TOML file as `config`.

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
    return _with_holding(settings, given["bbox"][1] if "bbox" in given else None)


def stored_settings(place: Settings) -> Settings:
    """What the store and the product of `place` remember, whatever the environment or sdu.toml say."""
    named: _Layer = {key: (getattr(place, key), key) for key in ("store", "product")}
    return _with_holding(_validate(_kept(place) | named), None)


def _kept(place: RunSettings) -> _Layer:
    store = place.paths
    return {
        key: (value, f"{key} in {marker}")
        for marker in (store.marker, store.product_marker(place.product))
        for key, value in remembered(marker).items()
        if key in _KEYS
    }


def _method_of_file(file: tuple[Any, str], kept: _Layer) -> _Layer:
    """The method that a file of coefficients chooses in place of a product's own, if it does.

    A file that names none is `beam`'s, whose coefficients `ray` would take for its own. The other methods
    have always accepted such a file.
    """
    chosen = _validate({"coefficients": file})
    is_new = chosen.coefficients not in ({}, kept.get("coefficients", [None])[0])
    if is_new and (chosen.coefficients_method or kept["method"][0] == "ray"):
        return {"method": (chosen.method, file[1])}
    return {}


def _with_holding(settings: Settings, bbox_origin: str | None) -> Settings:
    """Add the store's margin and places, and those of `--places`."""
    held = holding_of(settings.paths) or StoreExtent(MARGIN)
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
    from sdu_core.store.held_places import holding_also

    return holding_also(settings, read_places(settings.places, _note_once))


def given_settings(flags: Mapping[str, Any]) -> _Layer:
    """What the flags, the environment and the TOML file say, unchecked."""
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
