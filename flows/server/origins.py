"""Keeps other web pages away from a Prefect server, and its UI away from other servers."""

import ipaddress
from collections.abc import Awaitable, Callable, MutableMapping
from typing import Any
from urllib.parse import urlsplit

Message = MutableMapping[str, Any]
Send = Callable[[Message], Awaitable[None]]

_POLICY = (
    b"content-security-policy",
    b"default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; frame-ancestors 'none'",
)


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


class OwnOriginOnly:
    """ASGI middleware. CORS hides an answer from a foreign page, but still lets it send a request.

    On loopback the host's name is checked too, since a page can point its own name at 127.0.0.1.
    """

    def __init__(self, app: Callable[..., Awaitable[None]], loopback: bool) -> None:
        self._app, self._loopback = app, loopback

    async def __call__(self, scope: Message, receive: Any, send: Send) -> None:
        async def with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", []), _POLICY]
            await send(message)

        if scope["type"] == "lifespan" or self._allows(dict(scope["headers"])):
            await self._app(scope, receive, with_policy)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await send({"type": "http.response.start", "status": 403, "headers": []})
            await send({"type": "http.response.body", "body": b"Other origins are refused."})

    def _allows(self, headers: dict[bytes, bytes]) -> bool:
        host, origin = (headers.get(name, b"").decode("latin-1") for name in (b"host", b"origin"))
        try:
            named_rightly = not self._loopback or is_loopback(urlsplit(f"//{host}").hostname)
            return named_rightly and (not origin or urlsplit(origin).netloc == host)
        except ValueError:
            return False
