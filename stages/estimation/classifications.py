"""The classifications of the variables that estimates are broken down by, or restricted by."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress

from ...errors import InputError, first_few
from ...formats.classifications import read_classification
from ...formats.spellings import spelling_key
from ...schemas.classification import Classification
from ...schemas.formulas.comparisons import compared_names, comparisons
from ...schemas.formulas.formula import Formula, parsed
from ...schemas.formulas.syntax import Name
from ...schemas.survey.estimation import Estimate
from ...schemas.survey.fields import name_key
from ...schemas.survey.variables import Variable
from ..core.groups import NOT_ASKED, in_order
from ..core.hashing import hash_of
from ..core.run import Run
from ..core.side_files import read_or_stored
from ..core.stage import Stage
from ..dataset.level import Level

# By the name under which the survey file declares them.
Classifications = Mapping[str, Classification]

UNCLASSIFIED = Classification()
NO_CODES = ("", NOT_ASKED)


def classifications_of(run: Run) -> dict[str, Classification]:
    """Those that a ``by``, a list of categories, a condition or a formula may mean."""
    survey = run.survey
    formulas = [*survey.conditions(), *conditions_to_impute(survey.editing.impute_nonrespondents)]
    names = [name for spec in survey.estimates for name in spec.by]
    names += [s.variable for s in survey.estimates if s.variable and s.kind.variable == "category"]
    names += [name for own in formulas for name in compared_names(own)]
    used = set(map(_bare, names))
    found = {}
    for name, variable in run.survey.variables.items():
        if variable.hierarchy and _bare(name) in used:
            found[name] = _classification(run, name, variable.hierarchy)
    return found


def conditions_to_impute(whom: str | None) -> list[Formula]:
    """That of ``impute_nonrespondents``, if it is one."""
    return [parsed(whom)] if whom and whom not in ("all", "take_all") else []


def upper_codes_in(spec: Estimate, declared: Classifications) -> list[str]:
    """The codes in an estimate's conditions that may take in others."""
    return [
        f"{name} within {code}"
        for condition in spec.conditions
        for _, side, literal in comparisons(condition.tree)
        for name, own in declared.items()
        if isinstance(side, Name) and _bare(side.text) == _bare(name)
        if own.is_upper(code := literal if isinstance(literal, str) else f"{literal:.15g}")
    ]


def classification_for(name: str, records: Level, declared: Classifications) -> Classification:
    """What is said of ``industry`` holds for ``frame.industry`` too, unless that has its own."""
    alike = {name_key(own): own for own in declared if _bare(own) == _bare(name)}
    if name_key(name) in alike:
        return declared[alike[name_key(name)]]
    for own in sorted(alike.values(), key=lambda own: (-len(own), own)):
        with suppress(InputError):
            if name_key(own) == _bare(name) or _is_same(records, own, name):
                return declared[own]
    return UNCLASSIFIED


def path_of(classification: Classification, code: str) -> tuple[str, ...]:
    """The missing, and those who were not asked, stand at the top."""
    return (code,) if code in NO_CODES else classification.path(code)


def in_tree_order(
    codes: Iterable[str], classification: Classification, order: Sequence[str]
) -> list[str]:
    """Some codes and those above them, each before its descendants. A list overrules ``order``."""
    found, order = (
        {own for c in codes for own in path_of(classification, c)},
        classification.codes or order,
    )
    rank = {code: in_order(code, order) for code in found}
    return sorted(found, key=lambda code: [rank[own] for own in path_of(classification, code)])


def check_codes(
    name: str, variable: Variable, classification: Classification, codes: Iterable[str]
) -> None:
    """Refuse the codes that would be left out of their upper levels, or put in the wrong ones."""
    if classification is UNCLASSIFIED:
        return
    if variable.separator:
        raise InputError(f"{name!r} may hold several answers, so it cannot have a hierarchy.")
    if classification.prefixes and variable.holds_numbers and not variable.is_derived:
        raise InputError(
            f"{name!r} is read as a number, which loses leading zeros, so it has no prefixes.",
            hint=f'Set variables.{name}.type = "category".',
        )
    if classification.parents and (unknown := set(codes) - {*classification.codes, *NO_CODES}):
        spellings = {spelling_key(code): code for code in classification.codes}
        cases = [
            f"{code!r} (it has {near!r})"
            if (near := spellings.get(spelling_key(code)))
            else repr(code)
            for code in sorted(unknown)
        ]
        raise InputError(
            f"The classification of {name!r} lacks {len(unknown):,} code(s).",
            details=f"  {first_few(cases, 10)}",
            hint=f"Add them to its file, correct them, or list them in variables.{name}.missing.",
        )


def check_categories(name: str, classification: Classification, codes: Sequence[str]) -> None:
    """Refuse a category with others below it, since its figure would be only the rest of it."""
    above = {own for code in codes for own in classification.path(code)[:-1]}
    if upper := [code for code in codes if code in above]:
        raise InputError(
            f"Some categories of {name!r} have others below them, and their figures would leave "
            f"those out: {first_few(upper)}.",
            hint=f'A count with by = ["{name}"] gives every level. For a share, write a function '
            f"such as count({name} = {upper[0]!r}) / count().",
        )


def doubts_about_codes(
    name: str, classification: Classification, codes: Iterable[str]
) -> Iterator[str]:
    """Codes of an upper level, and those that may have lost a leading zero."""
    given = set(codes).difference(NO_CODES)
    below = classification.codes or given
    if upper := sorted(given & {own for code in below for own in classification.wider(code)}):
        yield (
            f"Some rows have a code of an upper level as their {name!r}: {first_few(upper)}. They "
            "count there, but in none of the codes below, which are flagged missing_domain."
        )
    others = sorted(given.difference(upper), key=lambda code: (len(code), code))
    if classification.prefixes and others and len(others[0]) < len(others[-1]):
        yield (
            f"The codes of {name!r} differ in length, as {others[0]!r} and {others[-1]!r} do. If "
            "leading zeros were lost, their prefixes are wrong."
        )


def moved_codes(now: Stage, base: Stage) -> Iterator[str]:
    """A warning of the codes that two rounds' estimates have under different parents."""
    later, earlier = map(_in_figures, (now, base))
    for name, own in later.items():
        before = earlier.get(name, UNCLASSIFIED)
        shared = set(before.codes)
        if moved := [c for c in own.codes if c in shared and own.parent(c) != before.parent(c)]:
            yield (
                f"{len(moved):,} code(s) of {name!r} had another parent in round {base.round}, so "
                f"the changes of their upper levels include those moves: {first_few(moved)}."
            )


def in_brief(classification: Classification) -> str | list[int]:
    digest = hash_of(classification.parents)
    return classification.prefixes or f"{len(classification.parents):,} codes, {digest[:8]}"


def _in_figures(estimates: Stage) -> Classifications:
    """Those of the tables' rows, and those whose upper codes stand in conditions."""
    specs, nested = estimates.settings.estimates, estimates.settings.classifications.items()
    named = {n: own for n, own in nested if any(upper_codes_in(spec, {n: own}) for spec in specs)}
    return named | estimates.details.classifications


def _classification(run: Run, name: str, hierarchy: str | list[int]) -> Classification:
    if not isinstance(hierarchy, str):
        return Classification(prefixes=sorted(set(hierarchy)))
    stages = run.store.all_current(run.round, "estimates")
    stored = (stage.settings.classifications.get(name, UNCLASSIFIED) for stage in stages)
    return read_or_stored(run, hierarchy, read_classification, (c for c in stored if c.parents))


def _bare(name: str) -> str:
    return name_key(name.partition(".")[2] or name)


def _is_same(records: Level, *names: str) -> bool:
    return len({(own.source, own.level) for own in map(records.find, names)}) == 1
