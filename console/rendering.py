"""Pages from templates, in the report's look."""

import functools
from datetime import datetime

from jinja2 import Environment
from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse, Response

from ..reports.document import share
from ..reports.html import templates
from ..reports.number_marks import NumberMarks
from ..warehouse.runs import user_name
from .links import address
from .paging import page_of

# Stored warnings and tables have these marks, so the pages have them too.
MARKS = NumberMarks()


def render(request: Request, template: str, code: int = 200, /, **values: object) -> Response:
    usual = {
        "survey": getattr(values.get("round"), "survey", None),
        "round": None,
        "marks": MARKS,
        "user": user_name(),
        "here": address(*request.scope["path"].split("/")[1:]),
        "paged": functools.partial(page_of, query=request.query_params),
    }
    text = _environment().get_template(template).render(usual | values)
    return HTMLResponse(text.encode(errors="replace"), code)


def refusal(status: int, title: str, text: str) -> Response:
    """A page that needs no other request, and tells nothing of the surveys."""
    page = _environment().get_template("refusal.html").render(title=title, text=text)
    return HTMLResponse(page, status)


def go_to(page: str) -> Response:
    """The answer to a form, so that loading the next page again does nothing twice."""
    return RedirectResponse(page, 303)


def asset(name: str, media_type: str) -> Response:
    return Response(_environment().get_template(name).render(), media_type=media_type)


def utc(moment: datetime | None) -> str | None:
    return moment and f"{moment:%Y-%m-%d %H:%M}"


@functools.cache
def _environment() -> Environment:
    environment = templates(__package__ or "")
    environment.filters |= {"share": share, "utc": utc}
    return environment
