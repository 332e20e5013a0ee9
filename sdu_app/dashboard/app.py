"""Puts the application together, and turns errors into `{"error": text}`."""

import mimetypes

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import JSONResponse
from fastapi.staticfiles import StaticFiles
from starlette.types import ASGIApp

from sdu_app.dashboard import page_routes, routes
from sdu_app.dashboard.access import STATIC, Guard
from sdu_app.dashboard.view import DashboardOptions
from sdu_core.base.errors import InputError, SduError, StoreError

_STATUS_OF = {InputError: 400, StoreError: 503, OSError: 503, SduError: 404}


def create_app(options: DashboardOptions, token: str | None = None) -> ASGIApp:
    mimetypes.add_type("text/javascript", ".js")  # some systems say text/plain, which browsers refuse
    app = FastAPI(openapi_url=None)  # its documentation pages would load scripts from the internet
    app.state.options = options
    app.include_router(routes.router)
    app.include_router(page_routes.router)
    app.mount("/static", StaticFiles(directory=STATIC))
    app.add_middleware(GZipMiddleware, compresslevel=1)
    app.add_exception_handler(RequestValidationError, _bad_parameter)
    for kind in _STATUS_OF:
        app.add_exception_handler(kind, _explained)
    return Guard(app, token)


def _explained(_: Request, error: Exception) -> JSONResponse:
    status = next(status for kind, status in _STATUS_OF.items() if isinstance(error, kind))
    return routes.Json({"error": str(error)}, status)


def _bad_parameter(_: Request, error: Exception) -> JSONResponse:
    assert isinstance(error, RequestValidationError)
    problem = error.errors()[0]
    return routes.Json({"error": f"{problem['loc'][-1]}: {problem['msg']}."}, 400)
