"""Builds every command that a message suggests, so that it does the right thing when it is pasted."""

from __future__ import annotations

import os
import shlex
import shutil
import sys
from pathlib import Path
from typing import Any

from sdu_core.base.atomic import read_json
from sdu_core.base.defaults import DEFAULTS
from sdu_core.base.errors import SduError
from sdu_core.base.settings import PRODUCT_KEYS, STORE_KEYS, RunSettings, aws_endpoint
from sdu_core.store import layout

_MAY_DIFFER = ("source", "endpoint_url")  # a store refuses any other setting that differs from its own
_MAKING_DAYS = ("run", "backfill", "tick", "serve", "bootstrap", "doctor")


def suggest(where: RunSettings | Path | None, *words: object, product: str | None = None) -> str:
    """Build a line for a shell, such as `suggest(settings, "backfill", first, last, "--force")`.

    `where` is the run's settings if they are at hand, or else the store's folder together with `product`.
    It is None for a command that works on files alone. Give real dates and paths, never placeholders.

    A command that makes days also gets each setting in use that the store does not remember, such as
    another source, or the box of a store that is still to be made. For a merged product it names the
    satellite product behind it, because the days are made there.
    """
    typed = [str(word) for word in words]
    if where is None:
        return shlex.join([*_program(), *typed])
    settings = None if isinstance(where, Path) else where
    store = where if isinstance(where, Path) else where.store
    product = product or getattr(settings, "product", None)
    flags = {"store": str(store.absolute())}
    if typed[0] in _MAKING_DAYS and product:
        product = _marker(layout.product_marker(store, product)).get("merged_from") or product
    if (
        typed[0] == "backfill"
        and "--no-fetch" not in typed
        and "--fetch" not in typed
        and _is_secondary(store, product)
    ):
        typed.append("--fetch")
    if product and (product != DEFAULTS["product"] or _another_product_may_be_set()):
        flags["product"] = product
    if typed[0] in _MAKING_DAYS and settings is not None:
        flags |= _not_remembered(settings, store, own_product=product == settings.product)
        if (places := settings.places) and not layout.marker(store).exists():
            typed += [word for path in places for word in ("--places", str(path))]
            flags.pop("bbox", None)  # it follows from the places
    for key, value in flags.items():
        if (flag := "--" + key.replace("_", "-")) not in typed:
            typed += (
                [f"{flag}={value}"]
                if value.startswith("-")
                else [flag, *value.split("\n" if key == "places" else "\0")]
            )
    return shlex.join([*_program(), *typed])


def as_typed(value: Any) -> str:
    """Write a setting's JSON value as one types it after the flag."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ",".join(map(as_typed, value))
    if isinstance(value, dict):
        return ",".join(f"{key}={as_typed(item)}" for key, item in value.items())
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "none" if value is None else str(value)


def _program() -> list[str]:
    """How to start this installation, also where its virtual environment is not activated."""
    script, on_path = Path(sys.executable).with_name("sdu"), shutil.which("sdu")
    if not script.exists():
        return ["sdu"] if on_path else [sys.executable, "-m", "sdu_app"]
    return ["sdu"] if on_path and script.samefile(on_path) else [str(script)]


def _is_secondary(store: Path, product: str | None) -> bool:
    """Whether a backfill of the product works from stored slots alone, unless it is told to fetch."""
    return product not in (
        None,
        DEFAULTS["product"],
        _marker(layout.marker(store)).get("first_product", product),
    )


def _another_product_may_be_set() -> bool:
    return bool(os.environ.get("SDU_PRODUCT") or os.environ.get("SDU_CONFIG")) or Path("sdu.toml").exists()


def _marker(path: Path) -> dict[str, Any]:
    try:
        return read_json(path) or {}
    except (SduError, OSError):
        return {}  # advice must not fail in turn, and without the marker it only grows longer


def _not_remembered(settings: RunSettings, store: Path, *, own_product: bool) -> dict[str, str]:
    keys, kept = (*_MAY_DIFFER, *STORE_KEYS), _marker(layout.marker(store)).get("settings", {})
    if own_product:
        keys += PRODUCT_KEYS
        kept |= _marker(layout.product_marker(store, settings.product)).get("settings", {})
    defaults = type(settings).model_validate({}).model_dump(mode="json", include=set(keys))
    usual = defaults | kept
    usual["endpoint_url"] = aws_endpoint()[0] or usual["endpoint_url"]
    flags = {
        key: as_typed(value)
        for key, value in settings.model_dump(mode="json", include=set(keys)).items()
        if value not in (None, usual[key]) and (key in _MAY_DIFFER or key not in kept)
    }
    if "bbox" in flags and (files := settings.places):  # the box is only the one round them
        del flags["bbox"]
        flags["places"] = "\n".join(map(str, files))
    if "coefficients" in flags:  # they are held as the file's content, and given as its path
        file = Path(getattr(settings, "coefficients_file", "")).expanduser()
        flags["coefficients"] = str(file.absolute()) if file.is_file() else "none"
    if "@" in flags.get("endpoint_url", ""):  # it holds a password, and messages get passed round
        del flags["endpoint_url"]
    return flags
