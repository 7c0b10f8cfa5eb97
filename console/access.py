"""Who gets in: the token, the proxy, and the size of a request."""

import ipaddress
import secrets
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from ..errors import InputError
from ..flows.server.origins import is_loopback
from ..warehouse.engine import waiting_at_most
from ..warehouse.runs import acting_for
from .rendering import refusal

USER_HEADER = "X-Forwarded-User"
HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self' 'unsafe-inline'; img-src data:; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
# A person would rather be told that the warehouse is busy than wait as long as a flow does.
PATIENCE_SECONDS = 10
_LONGEST_USER = 128


@dataclass(frozen=True)
class Access:
    """The options of the command ``console``, and the token of one start."""

    host: str = "127.0.0.1"
    port: int | None = None
    read_only: bool = False
    max_upload: int = 200
    tls_proxy: str | None = None
    trust_proxy: str | None = None
    token: str = field(default_factory=lambda: secrets.token_urlsafe(32), repr=False)

    def __post_init__(self) -> None:
        if not is_loopback(self.host) and not self.tls_proxy:
            raise InputError(
                f"On {self.host}, the token and respondents' data would cross the network "
                "unencrypted.",
                hint="Put a TLS proxy in front, and give its address with --tls-proxy.",
            )
        if self.tls_proxy and not _is_https_origin(self.tls_proxy):
            raise InputError("--tls-proxy needs an address such as https://surveys.example.org.")
        if self.trust_proxy and not self.tls_proxy:
            raise InputError("--trust-proxy goes with --tls-proxy.")
        if self.trust_proxy and _ip(self.trust_proxy) is None:
            raise InputError("--trust-proxy needs the IP address that the proxy connects from.")

    def is_own_host(self, name: str | None) -> bool:
        return name == urlsplit(self.tls_proxy).hostname if self.tls_proxy else is_loopback(name)

    def is_token(self, given: str) -> bool:
        return secrets.compare_digest(given.encode(errors="replace"), self.token.encode())


class Gate:
    """ASGI middleware before every route. It reads no request's body."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access
        # Browsers send a cookie to every port of a host, so two consoles need two names.
        self._cookie = f"samplewright-{access.port}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope)
        person = self._person(request)
        answer = self._without_cookie(request) or self._refused(request, person)
        with acting_for(person), waiting_at_most(PATIENCE_SECONDS):
            await (answer or self._app)(scope, receive, send)

    def _without_cookie(self, request: Request) -> Response | None:
        """The printed address gives the cookie, and then leaves the address bar."""
        access = self._access
        if request.method == "GET" and access.is_token(request.query_params.get("token", "")):
            response = RedirectResponse("/", 303)
            secure = bool(access.tls_proxy)
            response.set_cookie(self._cookie, access.token, httponly=True, secure=secure)
            return response
        if access.is_token(request.cookies.get(self._cookie, "")):
            return None
        text = "Open the address that the console printed. It has a new token at each start."
        return refusal(401, "The token is needed", text)

    def _refused(self, request: Request, person: str | None) -> Response | None:
        if self._access.trust_proxy and person is None:
            text = f"The trusted proxy must say who you are, in the header {USER_HEADER}."
            return refusal(403, "You are not signed in", text)
        if "transfer-encoding" in request.headers:
            return refusal(411, "The request has no length", "A proxy must pass its length on.")
        if int(request.headers.get("content-length", 0)) > self._access.max_upload * 10**6:
            text = (
                f"The limit is {self._access.max_upload:,} MB, and nothing was stored. Go back, "
                "and upload fewer files at a time, or zip them."
            )
            return refusal(413, "The upload is too large", text)
        return None

    def _person(self, request: Request) -> str | None:
        trusted, names = self._access.trust_proxy, request.headers.getlist(USER_HEADER)
        if not (trusted and request.client and _ip(request.client.host) == _ip(trusted)):
            return None
        # A second one would be the browser's own.
        name = names[0].encode("latin-1").decode(errors="replace") if len(names) == 1 else ""
        return name if 0 < len(name) <= _LONGEST_USER and name.isprintable() else None


def _ip(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(text)
    except ValueError:
        return None


def _is_https_origin(url: str) -> bool:
    try:
        parts = urlsplit(url)
    except ValueError:
        return False
    return bool(parts.hostname) and url.rstrip("/") == f"https://{parts.netloc}"
