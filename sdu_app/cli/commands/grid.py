"""`sdu grid`: one image on the grid."""

import os
from pathlib import Path
from typing import Annotated

import typer

from sdu_app.cli.options import READING, Flags, with_settings
from sdu_core.base.errors import InputError, SduError


@with_settings(*READING, "endpoint_url")
def command(
    flags: Flags,
    file: Annotated[str, typer.Argument(metavar="FILE", help="One scan: a path or an s3:// address.")],
    out: Annotated[Path, typer.Option(metavar="OUT.nc", help="The NetCDF file to write.")],
) -> None:
    """Put one image on the grid, as reflectance or the quantity that it holds."""
    import numpy as np

    from sdu_core.products.image_file import write_image
    from sdu_core.satellite.readers import read_scan
    from sdu_core.store.gather_settings import load_settings

    settings = load_settings(flags, use_store=False)
    _check_paths(file, out)
    image = read_scan(file, settings, cache=_cache())
    if not image.covered.any():
        fitting = ",".join(f"{edge:g}" for edge in image.footprint or ())
        advice = f"Try --bbox={fitting}" if fitting else "Give a --bbox that it covers"
        raise InputError(f"{file} covers no cell of the grid {settings.grid}. {advice}.")
    write_image(out, settings.grid, image, file)

    valid = np.count_nonzero(np.isfinite(image.values))
    seen = f"{image.satellite} {image.start:%Y-%m-%d %H:%M} UTC".lstrip() + ", simulated" * image.simulated
    if not valid:
        raise SduError(
            f"{file} ({seen}) gives no valid cell: it is night there, the Sun is more than "
            f"{settings.max_zenith:g}° from the zenith, or the pixels are flagged. {out} holds only fill."
        )
    typer.echo(
        f"Wrote {out}: {image.quantity} of {seen}, in {valid:,} of {image.values.size:,} cells.", err=True
    )


def _check_paths(file: str, out: Path) -> None:
    if out.is_dir():
        raise InputError(f"--out {out} is a folder. Give a file name, such as {out / 'image.nc'}.")
    if out.suffix.lower() in (".png", ".jpg", ".tif", ".tiff", ".csv", ".bin", ".json", ".toml"):
        raise InputError(f"--out {out} would hold NetCDF. Name it {out.with_suffix('.nc')}.")
    if "://" in file and not file.startswith("s3://"):
        raise InputError(f"{file} is neither a path nor an s3:// address. Download it first.")
    if Path(file).exists() and not os.access(file, os.R_OK):
        raise InputError(f"{file} may not be read. Check its permissions.")
    if Path(file).exists() and out.exists() and out.samefile(file):
        raise InputError(f"--out {out} is the input itself. Choose another name.")


def _cache() -> Path | None:
    """The user's cache folder, for pixel-to-cell maps."""
    try:
        return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "sdu")
    except RuntimeError:  # no home
        return None
