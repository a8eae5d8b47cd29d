"""ASGI middleware that lets the live view talk only to this machine."""

from pathlib import Path

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocketClose

_ASSETS = "/_solara/cdn/"
_OWN_NAMES = ("127.0.0.1", "localhost")
# Vue compiles its templates in the browser, so inline scripts and eval have to stay.
_POLICY = "default-src 'self' data: blob: 'unsafe-inline' 'unsafe-eval'; connect-src 'self' ws://{host}"


class LocalOnly:
    """Serves only its own page, tells the browser to load nothing from elsewhere, and has no asset downloaded."""

    def __init__(self, app: ASGIApp, assets: Path) -> None:
        self._app, self._assets = app, assets

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        headers = Headers(scope=scope)
        host = headers.get("host", "")
        # Any site open in the same browser can address this server, under its own name or ours.
        if host.partition(":")[0] not in _OWN_NAMES or headers.get("origin", f"http://{host}") != f"http://{host}":
            refusal: ASGIApp = PlainTextResponse("Forbidden", 403) if scope["type"] == "http" else WebSocketClose()
            return await refusal(scope, receive, send)
        # Solara would download an asset that is not installed.
        if scope["path"].startswith(_ASSETS) and not self._installed(scope["path"].removeprefix(_ASSETS)):
            return await PlainTextResponse("Not installed", 404)(scope, receive, send)

        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["Content-Security-Policy"] = _POLICY.format(host=host)
            await send(message)

        return await self._app(scope, receive, send_with_policy)

    def _installed(self, path: str) -> bool:
        parts = path.split("/")
        return len(parts) > 1 and ".." not in parts and self._assets.joinpath(*parts).is_file()
