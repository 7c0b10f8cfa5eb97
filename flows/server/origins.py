"""Keeps other web pages away from a server of ours, and its own pages away from other servers."""

import ipaddress
from collections.abc import Awaitable, Callable, Mapping, MutableMapping
from typing import Any
from urllib.parse import urlsplit

Message = MutableMapping[str, Any]
Send = Callable[[Message], Awaitable[None]]


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


class OwnOriginOnly:
    """ASGI middleware. CORS hides an answer from a foreign page, but still lets it send a request.

    The host's name is checked too, since a page can point its own name at 127.0.0.1. Every answer
    gets the ``headers``.
    """

    def __init__(
        self,
        app: Callable[..., Awaitable[None]],
        is_own_host: Callable[[str | None], bool],
        headers: Mapping[str, str],
    ) -> None:
        self._app, self._is_own_host = app, is_own_host
        self._headers = [(name.lower().encode(), text.encode()) for name, text in headers.items()]

    async def __call__(self, scope: Message, receive: Any, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", []), *self._headers]
            await send(message)

        if scope["type"] == "lifespan" or self._allows(dict(scope["headers"])):
            await self._app(scope, receive, with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await with_headers({"type": "http.response.start", "status": 403, "headers": []})
            await send(
                {"type": "http.response.body", "body": b"Other origins and hosts are refused."}
            )

    def _allows(self, headers: dict[bytes, bytes]) -> bool:
        host, origin = (headers.get(name, b"").decode("latin-1") for name in (b"host", b"origin"))
        try:
            named_rightly = self._is_own_host(urlsplit(f"//{host}").hostname)
            return named_rightly and (not origin or urlsplit(origin).netloc == host)
        except ValueError:
            return False
