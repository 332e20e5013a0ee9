"""Files to take away. A map is made as `sdu export` makes it, outside the store."""

import io
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from fastapi.responses import HTMLResponse, Response, StreamingResponse

from sdu_app.dashboard.fields import FieldSource
from sdu_app.dashboard.view import View
from sdu_core.base.errors import InputError, SduError
from sdu_core.evaluation.validation.latest import folder_of
from sdu_core.products import export
from sdu_core.products.aggregates.aggregate import Aggregate
from sdu_core.products.cell_table import write_cells
from sdu_core.products.sheet import load_sheet

_WRITERS = {"png": export.write_figure, "tif": export.write_geotiff, "csv": write_cells}
_TYPES = {"png": "image/png", "tif": "image/tiff", "csv": "text/csv", "nc": "application/x-netcdf"}
_REPORT_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; form-action 'none'"
_exporting = threading.Lock()  # one at a time, so that the pipeline keeps its memory and its cores


def download(view: View, source: FieldSource, form: str) -> Response:
    period, variable = source.period, source.layer.variable
    if period is None or (form == "nc" and period.kind != "daily"):
        raise InputError(f"this map is not offered as .{form}.")
    if not any(path.exists() for path in source.paths):
        raise SduError(f"the store has no day for {source.when}.")
    if form == "nc":
        return _attachment(source.paths[0], source.paths[0].name)
    with (
        _exporting,
        tempfile.TemporaryDirectory(prefix="sdu-download-", ignore_cleanup_errors=True) as folder,
    ):
        sheet = load_sheet(view.store, view.settings, Aggregate(period), variable, whole_table=form == "csv")
        path = Path(folder) / f"map.{form}"
        _WRITERS[form](path, sheet)
        return _attachment(path, f"{variable}_{period}.{form}".replace("..", "_to_"))


def validation_report(view: View) -> Response:
    path = folder_of(view.store) / "report.html"
    if path.is_symlink() or not path.is_file():
        raise SduError("no validation has left a report in the store.")
    return HTMLResponse(path.read_bytes(), headers={"Content-Security-Policy": _REPORT_POLICY})


def _attachment(path: Path, name: str) -> Response:
    """The file is opened once, so the client gets one whole version even if it is replaced or deleted."""
    file = path.open("rb")
    size = file.seek(0, io.SEEK_END)
    headers = {"Content-Disposition": f'attachment; filename="{name}"', "Content-Length": str(size)}
    return StreamingResponse(_blocks(file), media_type=_TYPES[path.suffix[1:]], headers=headers)


def _blocks(file: BinaryIO) -> Iterator[bytes]:
    with file:
        file.seek(0)
        while block := file.read(1 << 18):
            yield block
