"""The web application: its routes, and what it says when one fails."""

from collections.abc import Mapping

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.middleware.base import RequestResponseEndpoint
from starlette.types import ASGIApp

from ..errors import DamagedError, DefectError, WarehouseBusyError, explained
from ..flows.server.origins import OwnOriginOnly
from .access import HEADERS, Access, Gate
from .jobs import Jobs
from .pages import acts, audit, downloads, estimates, fieldwork, overview, release, review, rounds
from .rendering import asset, render
from .surveys import Survey

_PAGES = (overview, rounds, fieldwork, estimates, review, release, downloads, acts, audit)
_FAILURES = {
    DamagedError: (500, "The warehouse is not sound"),
    DefectError: (500, "Something went wrong"),
    WarehouseBusyError: (503, "The warehouse is busy"),
}


def create_app(surveys: Mapping[str, Survey], access: Access, jobs: Jobs) -> ASGIApp:
    return OwnOriginOnly(Gate(routes(surveys, access, jobs), access), access.is_own_host, HEADERS)


def routes(surveys: Mapping[str, Survey], access: Access, jobs: Jobs) -> FastAPI:
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    app.state.surveys, app.state.access, app.state.jobs = surveys, access, jobs
    for own in _PAGES:
        app.include_router(own.router)
    app.add_api_route("/console.css", lambda: asset("console.css", "text/css"))
    app.add_api_route("/console.js", lambda: asset("console.js", "text/javascript"))
    app.middleware("http")(_explaining)
    for kind in (HTTPException, RequestValidationError):
        app.add_exception_handler(kind, _not_understood)
    return app


async def _explaining(request: Request, call_next: RequestResponseEndpoint) -> Response:
    """A failure is told on the page, and not in a log, since it may quote data."""
    try:
        return await call_next(request)
    except Exception as error:
        failure = explained(error)
        status, title = _FAILURES.get(type(failure), (400, "That cannot be done"))
        return render(request, "failure.html", status, title=title, text=failure.explain())


def _not_understood(request: Request, error: Exception) -> Response:
    status = error.status_code if isinstance(error, HTTPException) else 400
    title = "There is no such page" if status == 404 else "That cannot be done"
    text = error.detail if isinstance(error, HTTPException) else "The request is not complete."
    return render(request, "failure.html", status, title=title, text=text)
