"""The columns that give each figure's value and qualities, just as the public report has them."""

from collections.abc import Iterable, Iterator
from decimal import Decimal

from ..document import Number
from ..edition import Edition
from ..figures import Figure
from .data_set import Code, Column
from .identifiers import UNKNOWN, code_id

# Of SDMX's lists CL_OBS_STATUS and CL_CONF_STATUS. The reason for withholding would help intruders.
_STATUS = {
    "A": "Normal value",
    "U": "Low reliability",
    "O": "Missing value",
    "Q": "Missing value; suppressed",
}
_CONFIDENTIALITY = {"F": "Free", "C": "Confidential statistical information"}
_POWERS = {0: "Units", 3: "Thousands", 6: "Millions", 9: "Billions", 12: "Trillions"}
_DOUBTS = {"caution", "unreliable", "few units"}
_UNITS = {
    "share": Code("PT", "Per cent"),
    "points": Code("PD", "Percentage points"),
    "count": Code("NUMBER", "Number"),
}


def observations(edition: Edition) -> Iterator[Column]:
    """A value times ten to its UNIT_MULT is in its UNIT_MEASURE, and so are its errors."""
    figures, interval = edition.figures.values(), edition.interval_name
    yield Column("OBS_VALUE", "Value", "Measure", [_plain(f.estimate) for f in figures], "Double")
    yield Column.coded("UNIT_MEASURE", "Unit", "Attribute", (_unit(edition, f) for f in figures))
    powers = (Code(str(f.scale.power), _POWERS[f.scale.power]) for f in figures)
    yield Column.coded("UNIT_MULT", "Unit multiplier", "Attribute", powers)
    decimals = [str(f.estimate.shown_decimals) if f.estimate else "" for f in figures]
    yield Column("DECIMALS", "Decimals", "Attribute", decimals, "Integer")
    yield _listed("OBS_STATUS", "Observation status", _STATUS, map(_status, figures))
    withheld = ("C" if f.reason else "F" for f in figures)
    yield _listed("CONF_STATUS", "Confidentiality status", _CONFIDENTIALITY, withheld)
    yield _numbers("STD_ERROR", "Standard error", (f.se for f in figures))
    lower = (f.interval and f.interval.lower for f in figures)
    yield _numbers("LOWER_BOUND", f"Lower bound of the {interval}", lower)
    upper = (f.interval and f.interval.upper for f in figures)
    yield _numbers("UPPER_BOUND", f"Upper bound of the {interval}", upper)
    yield Column("COMMENT_OBS", "Marks", "Attribute", ["; ".join(f.marks) for f in figures])
    revision = str(edition.release["revision"]) if edition.release else "draft"
    yield Column("REVISION", "Revision of the release", "Attribute", [revision] * len(figures))


def _plain(number: Number | None) -> str:
    """An empty value would leave a recipient's earlier one standing, and NaN does not."""
    if number is None:
        return "NaN"
    value = Decimal(f"{number.value:.15g}").scaleb(2 if number.percent else 0)
    return f"{value:.{number.shown_decimals}f}"


def _numbers(id: str, name: str, numbers: Iterable[Number | None]) -> Column:
    return Column(id, name, "Attribute", list(map(_plain, numbers)), "Double")


def _listed(id: str, name: str, meanings: dict[str, str], values: Iterable[str]) -> Column:
    return Column(
        id, name, "Attribute", list(values), codes=[Code(*own) for own in meanings.items()]
    )


def _status(figure: Figure) -> str:
    if figure.estimate is None:
        return "Q" if figure.reason else "O"
    return "U" if _DOUBTS.intersection(figure.marks) else "A"


def _unit(edition: Edition, figure: Figure) -> Code:
    if unit := figure.scale.unit:
        return Code(code_id(unit, [own.id for own in _UNITS.values()]), unit)
    return _UNITS.get(figure.shown_as, Code(UNKNOWN, "Not stated"))
