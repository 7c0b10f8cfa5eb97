"""Keeps a busy SQLite database from failing the requests of Prefect's UI."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any

from .origins import Message, Send

_WAITS = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2)


class RetryWhenBusy:
    """ASGI middleware that repeats a request which is answered with 503.

    SQLite fails a transaction at once if another wrote after it began to read. Prefect then rolls
    it back and answers 503. Its Python client tries again, but its UI does not.
    """

    def __init__(self, app: Callable[..., Awaitable[None]]) -> None:
        self._app = app

    async def __call__(self, scope: Message, receive: Any, send: Send) -> None:
        request: list[Message] = []
        for wait in _WAITS if scope["type"] == "http" else ():
            if await self._is_answered(scope, _replaying(request, receive), send):
                return
            await asyncio.sleep(wait)
        await self._app(scope, _replaying(request, receive) if request else receive, send)

    async def _is_answered(self, scope: Message, receive: Any, send: Send) -> bool:
        busy = False

        async def unless_busy(message: Message) -> None:
            nonlocal busy
            busy = busy or message.get("status") == 503
            if not busy:
                await send(message)

        try:
            await self._app(dict(scope), receive, unless_busy)
        except Exception:
            # The application raises again what it has answered.
            if not busy:
                raise
        return not busy


def _replaying(seen: list[Message], receive: Any) -> Callable[[], Awaitable[Message]]:
    """A ``receive`` that first gives the messages that were seen, and adds new ones to them."""
    waiting = list(seen)

    async def again() -> Message:
        if waiting:
            return waiting.pop(0)
        seen.append(message := await receive())
        return message

    return again
