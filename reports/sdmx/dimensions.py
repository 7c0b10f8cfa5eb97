"""The columns that say what each figure is of. Their lists hold no code that no figure shows."""

from collections.abc import Iterable, Iterator, Mapping

from ...schemas.survey.fields import name_key
from ...stages.core.groups import MISSING, NOT_ASKED
from ..domains import Domains, codes_of
from ..edition import Edition
from ..figures import Figure
from .data_set import Code, Column
from .identifiers import (
    FREQUENCIES,
    NOT_APPLICABLE,
    TOTAL,
    UNKNOWN,
    code_id,
    frequency_of,
    name_id,
)

_OWN = ("FREQ", "INDICATOR", "CATEGORY", "TIME_PERIOD", "ROUND")
_WITHOUT_CODE = {MISSING: UNKNOWN, NOT_ASKED: NOT_APPLICABLE}


def dimensions(edition: Edition, taken: Iterable[str]) -> Iterator[Column]:
    """No variable gets an id that is ``taken``. A round that is no period is a code of ROUND."""
    figures, label = edition.figures.values(), edition.round
    if frequency := frequency_of(label):
        code = Code(frequency, FREQUENCIES[frequency][0])
        yield Column.coded("FREQ", "Frequency", "Dimension", [code] * len(figures))
    indicators = {
        name: _code(name, name, description=edition.phrases.estimate(spec))
        for name, spec in edition.specs.items()
    }
    yield Column.coded("INDICATOR", "Indicator", "Dimension", (indicators[f.name] for f in figures))
    for key, name in _variables(edition).items():
        yield _breakdown(edition, key, name, name_id(name, {*_OWN, *taken}))
    if any(spec.variable and spec.kind.variable == "category" for spec in edition.specs.values()):
        codes = (_category(edition, figure) for figure in figures)
        yield Column.coded("CATEGORY", "Category", "Dimension", codes)
    if frequency:
        values = [label] * len(figures)
        yield Column("TIME_PERIOD", "Time period", "Dimension", values, "ObservationalTimePeriod")
    else:
        yield Column.coded("ROUND", "Round", "Dimension", [_code(label, label)] * len(figures))


def _variables(edition: Edition) -> Mapping[str, str]:
    """A spelling of each name in ``by``. They are sorted, so the estimates' order plays no part."""
    names = (name for spec in edition.specs.values() for name in spec.by)
    return {name_key(name): name for name in sorted(names, key=lambda n: (name_key(n), n))}


def _breakdown(edition: Edition, key: str, name: str, id: str) -> Column:
    """A figure that is not broken down by this variable is of its total."""
    places = {
        estimate: keys.index(key)
        for estimate, spec in edition.specs.items()
        if key in (keys := [*map(name_key, spec.by)])
    }
    given = [
        codes_of(edition.specs[figure.name].by, figure.domain)[places[figure.name]]
        if figure.name in places and figure.domain != "all"
        else None
        for figure in edition.figures.values()
    ]
    (own,) = Domains.of(edition.estimates, [name], edition.wording, edition.marks).codes
    used = {above for code in set(given) if code is not None for above in own.path(code)}
    ids = {code: _WITHOUT_CODE.get(code) or code_id(code) for code in used}
    codes = [Code(TOTAL, "All")]
    for code in sorted(used, key=own.place):
        parent = ids[own.path(code)[-2]] if own.depth(code) else None
        codes.append(_code(code, str(own.label(code)), id=ids[code], parent=parent))
    values = [TOTAL if code is None else ids[code] for code in given]
    return Column(id, edition.phrases.heading(name), "Dimension", values, codes=codes)


def _category(edition: Edition, figure: Figure) -> Code:
    """Its id has its variable's before an @, since two variables may use the same codes."""
    if figure.category is None:
        return Code(NOT_APPLICABLE, "Not applicable")
    variable = name_key(edition.specs[figure.name].variable or "")
    return Code(
        f"{name_id(variable)}@{code_id(figure.category)}",
        f"{edition.phrases.heading(variable)}: {figure.category_label}",
        written=figure.category,
    )


def _code(written: str, name: str, id: str | None = None, **more: str | None) -> Code:
    id = id or code_id(written)
    return Code(id, name, written=None if id == written else written, **more)
