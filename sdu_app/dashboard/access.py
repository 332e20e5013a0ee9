"""Who gets an answer: without a token, requests addressed to loopback; with one, those that show it."""

import hmac
from pathlib import Path
from urllib.parse import parse_qs

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sdu_app.dashboard.server import is_loopback

STATIC = Path(__file__).with_name("static")
_OPEN = ("/healthz", "/livez")
_LONGEST_FORM = 4096
_COOKIE_DAYS = 30
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "Cache-Control": "private, no-cache",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class Guard:
    """ASGI middleware that refuses untrusted requests. Routes open to all find `request.state.trusted`."""

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self.app, self.token = app, (token or "").strip()
        # The cookie holds a digest, not the token. Its name differs too, since ports share their cookies.
        digest = hmac.new(self.token.encode(), b"sdu dashboard", "sha256").hexdigest()
        self.cookie, self.ticket = f"sdu_{digest[:4]}", digest[4:]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        answer = await self._intercept(Request(scope, receive)) or self.app
        await answer(scope, receive, send_with_headers)

    async def _intercept(self, request: Request) -> Response | None:
        path = request.scope["path"]
        request.state.trusted = self._shows_token(request) if self.token else _names_loopback(request)
        if self.token and (request.method, path) == ("POST", "/"):
            return await self._sign_in(request)
        if request.state.trusted or path in _OPEN or path.startswith("/static/"):
            return None
        if not self.token:  # a page from elsewhere may have pointed its own name at this machine
            advice = "open the dashboard as localhost or 127.0.0.1. Any other name needs SDU_TOKEN."
            return JSONResponse({"error": advice}, 403)
        if path == "/":
            return _form(wrong=False)
        advice = "send the token as `Authorization: Bearer TOKEN`."
        return JSONResponse({"error": advice}, 401, {"WWW-Authenticate": "Bearer"})

    def _shows_token(self, request: Request) -> bool:
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            return hmac.compare_digest(given.strip().encode("latin-1"), self.token.encode())
        return hmac.compare_digest(request.cookies.get(self.cookie, "").encode(), self.ticket.encode())

    async def _sign_in(self, request: Request) -> Response:
        body = b""
        async for part in request.stream():
            if len(body := body + part) > _LONGEST_FORM:
                return _form(wrong=True)
        given = parse_qs(body.decode(errors="replace")).get("token", [""])[0].strip()
        if not hmac.compare_digest(given.encode(), self.token.encode()):
            return _form(wrong=True)
        query = request.scope["query_string"].decode(errors="replace")
        response = RedirectResponse(f"./?{query}".rstrip("?"), 303)
        secure = request.scope["scheme"] == "https"
        response.set_cookie(self.cookie, self.ticket, _COOKIE_DAYS * 86_400, secure=secure, httponly=True)
        return response


def _names_loopback(request: Request) -> bool:
    host = request.headers.get("host", "")
    name, colon, port = host.rpartition(":")
    return is_loopback(name if colon and port.isdigit() else host)


def _form(*, wrong: bool) -> Response:
    page = (STATIC / "sign-in.html").read_text("utf-8")
    return HTMLResponse(page.replace(" hidden>", ">") if wrong else page, 401, {"WWW-Authenticate": "Bearer"})
