"""The console's addresses, and links to them in the cells of a table."""

from typing import Self
from urllib.parse import quote, urlencode

from markupsafe import Markup


def address(*parts: object, **query: object) -> str:
    """A path of these parts, with the values of the query that are not None."""
    given = {name: value for name, value in query.items() if value is not None}
    path = "/" + "/".join(quote(str(part), safe="") for part in parts)
    return f"{path}?{urlencode(given)}" if given else path


class Link(str):
    """A text that a page shows as a link. To anything else, such as a search, it is that text."""

    address: str

    def __new__(cls, text: object, address: str) -> Self:
        link = super().__new__(cls, text)
        link.address = address
        return link

    def __html__(self) -> Markup:
        return Markup('<a href="{}">{}</a>').format(self.address, self[:])
