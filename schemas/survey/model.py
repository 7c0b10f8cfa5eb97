"""A survey: everything that its file says."""

import re
from collections import Counter
from collections.abc import Callable
from typing import Self

from pydantic import Field, model_validator

from ...methods.designs.sampford import Sampford
from ...methods.designs.selection import DESIGNS
from ...methods.variance.strategies import resolve
from ..formulas.formula import Condition, Formula
from ..formulas.syntax import tokens
from .confidentiality import Confidentiality
from .definitions import FRAME, PREVIOUS, RETURNS, UNITS, Definitions, qualified
from .design import Allocation, Frame, GivenSample, SecondStage, Selection
from .estimation import Estimate, Estimation, Weighting
from .fields import name_key
from .head import Head
from .levels import Level, check_level, levels_above
from .operation import Compute
from .publication import Report
from .responses import Responses
from .treatment_checks import check_treatments
from .treatments import Editing
from .variables import Rule, Variable

_DIGITS = 15


class Survey(Head):
    """A survey file."""

    frame: Frame | None = None
    allocation: Allocation | None = None
    selection: Selection = Selection()
    second_stage: SecondStage | None = None
    sample: GivenSample | None = None
    responses: Responses | None = None
    levels: dict[str, Level] = Field(default={})
    variables: dict[str, Variable] = Field(default={})
    rules: list[Rule] = Field(default=[])
    editing: Editing = Editing()
    weighting: Weighting = Weighting()
    estimation: Estimation = Estimation()
    estimates: list[Estimate] = Field(default=[])
    report: Report = Report()
    confidentiality: Confidentiality = Confidentiality()
    compute: Compute = Compute()

    @property
    def units(self) -> Frame | GivenSample:
        """The section that lists the units."""
        section = self.frame or self.sample
        assert section is not None
        return section

    @property
    def design(self) -> str:
        """The name of the selection method."""
        return self.selection.method or ("sampford" if self.frame and self.frame.size else "srs")

    @property
    def definitions(self) -> Definitions:
        declared = {name: own for name, own in self.variables.items() if own.of_values()}
        return Definitions(declared, self.levels)

    @property
    def expects_files(self) -> bool:
        """Whether there are returns to collect."""
        return bool(self.responses or self.levels)

    @property
    def withdrawn(self) -> tuple[str, ...]:
        """The starts of the hashes of collected files that are not to count."""
        return tuple(self.responses.withdrawn if self.responses else ())

    def levels_above(self) -> dict[str, str]:
        """The level above each level, from the top down."""
        sections = (self.responses, self.second_stage, self.units)
        return levels_above(self.levels, [section.id for section in sections if section])

    def conditions(self) -> list[Formula]:
        """Those of the estimates and the rules, then the variables' formulas."""
        found = [condition for estimate in self.estimates for condition in estimate.conditions]
        own = [formula for variable in self.variables.values() for formula in variable.formulas()]
        return [*found, *(Condition(rule.check) for rule in self.rules), *own]

    def used_names(self) -> list[str]:
        """The names that the estimates, rules and derived variables read."""
        names = [n for e in self.estimates for n in (*e.variables, *e.by)]
        names += [name for condition in self.conditions() for name in condition.columns]
        return list(
            dict.fromkeys([*names, *(n for v in self.variables.values() for n in v.reads())])
        )

    def used_columns(self) -> list[str]:
        """The files' columns behind those names."""
        return self.definitions.columns(self.used_names())

    def columns_of_this_round(self, has: Callable[[str], object]) -> list[str]:
        """The same without the base round's values, unless a file ``has`` such a name."""
        return [n for n in self.used_columns() if has(n) or not qualified(n, [PREVIOUS])[0]]

    def expected_columns(self) -> list[str]:
        """The same, as the files name them."""
        bare = (qualified(n, [RETURNS, *self.levels])[1] for n in self.used_columns())
        return list(dict.fromkeys([*self.used_columns(), *bare]))

    def typed_variables(self) -> dict[str, Variable]:
        """The declared variables and those used as numbers, under each spelling, with their types.

        A column of codes stays as it is written, even where a condition reads it as numbers.
        """
        given = {name: own for name, v in self.variables.items() if (own := v.of_values())}
        declared = {name_key(name): variable for name, variable in given.items()}
        compared = {name_key(name) for c in self.conditions() for name in c.numeric}
        definitions, amounts = self.definitions, self._amounts()
        prefixes = [FRAME, RETURNS, *self.levels]
        codes = {name_key(qualified(name, prefixes)[1]) for name in self._codes()}
        typed = {}
        for name in dict.fromkeys([*given, *self.used_names(), *self._beside()]):
            variable = declared.get(key := name_key(name), Variable())
            # A name with a prefix may have its type from the bare one.
            bare = qualified(name, prefixes)[1]
            coded = {definitions.kind(name), definitions.kind(bare)} & {"text", "bands"}
            as_number = key in amounts or (
                key in compared and not (coded or name_key(bare) in codes)
            )
            if variable.type is None and (as_number or variable.needs_numbers):
                typed[name] = variable.model_copy(update={"type": "number"})
            elif key in declared:
                typed[name] = variable
        return typed

    def _beside(self) -> list[str]:
        """The names that the variables' treatments calculate with."""
        return [name for own in self.variables.values() for name in own.treatment_amounts()]

    def _amounts(self) -> set[str]:
        summed = [e for e in self.estimates if e.kind.variable == "number"]
        names: list[str | None] = [*self._beside(), *(n for e in summed for n in e.variables)]
        names += [n for v in self.variables.values() for own in v.formulas() for n in own.amounts]
        names += [name for name, own in self.variables.items() if own.formula and own.needs_numbers]
        names += [level.chosen_from for level in self.levels.values()]
        names += [self.weighting.calibrate and self.weighting.calibrate.sigma2]
        found, formulas = set(), {name_key(n): v.formula for n, v in self.variables.items()}
        while names:
            if (name := names.pop()) and (key := name_key(name)) not in found:
                found.add(key)
                names += Formula(text).passed if (text := formulas.get(key)) else []
        return found

    def _codes(self) -> set[str]:
        counted = [e.variable for e in self.estimates if e.kind.variable == "category"]
        quoted = [name for condition in self.conditions() for name, _, _ in condition.literals]
        names = [*counted, *quoted, *(n for e in self.estimates for n in e.by)]
        names += [n for v in self.variables.values() if v.lookup for n in v.lookup.on]
        names += [name for condition in self.conditions() for name in condition.coded]
        return set(filter(None, names))

    @model_validator(mode="after")
    def _has_one_source_of_units(self) -> Self:
        if self.sample and (self.frame or self.allocation or self.selection.chosen()):
            raise ValueError("[sample] replaces [frame], [allocation] and [selection].")
        if not self.sample and not (self.frame and self.allocation):
            raise ValueError("A survey needs [frame] and [allocation], or else [sample].")
        if self.sample and self.responses and not self.sample.id:
            raise ValueError("[responses] needs sample.id, by which returns are matched.")
        self.units.check_source(self.units.key, "file", needed=True)
        if self.frame and self.weighting.calibrate and self.weighting.calibrate.frame:
            raise ValueError("weighting.calibrate.frame is for a sample drawn elsewhere.")
        return self

    @model_validator(mode="after")
    def _has_one_source_of_returns(self) -> Self:
        if (section := self.responses) is None:
            return self
        section.check_source("responses", "files", needed=False)
        key, texts = ("query", [section.query]) if section.query else ("files", section.files)
        if self.schedule and any("{round}" not in text for text in texts):
            raise ValueError(
                f"With a schedule, responses.{key} needs {{round}}, or the same returns would "
                "serve every round."
            )
        if section.modules and section.database:
            raise ValueError("responses.modules is for files. Join the modules in the query.")
        return self

    @model_validator(mode="after")
    def _levels_can_be_linked(self) -> Self:
        if self.levels and self.responses and self.responses.member:
            raise ValueError("[levels] replaces responses.member. Give one of them.")
        if self.levels and self.sample and not self.sample.id:
            raise ValueError("[levels] needs sample.id, by which their rows are matched.")
        above = self.levels_above()
        for name in self.levels:
            check_level(self, name, above)
        for estimate in self.estimates:
            if estimate.level not in (None, UNITS, *self.levels):
                known = ", ".join([UNITS, *self.levels])
                raise ValueError(f"{estimate.name!r}: the level is one of {known}.")
        return self

    @model_validator(mode="after")
    def _formulas_fit_together(self) -> Self:
        definitions, amounts = self.definitions, self._amounts()
        for name in self.variables:
            coded = definitions.kind(name) in ("text", "bands") and definitions.is_derived(name)
            if coded and name_key(name) in amounts:
                raise ValueError(f"{name!r} is used as a number, but holds codes.")
        for name in (name for own in self.conditions() for name in own.coded):
            if name_key(name) in amounts and definitions.kind(name) is None:
                raise ValueError(
                    f"{name!r} is used both as a number and as a code, whose leading zeros a "
                    f"number would lose. Give variables.{name} a type."
                )
        derived = {name: own for name, own in self.variables.items() if own.is_derived}
        behind = Definitions(definitions.behind(derived), self.levels)
        places = [(repr(e.name), part.where) for e in self.estimates for part in e.parts]
        for place, text in [*places, *((repr(rule.check), rule.check) for rule in self.rules)]:
            if text and (own := Condition(text)):
                # A column that is declared as codes may still be compared with numbers.
                uses_derived = any(map(definitions.is_derived, own.columns))
                (behind if uses_derived else Definitions({}, self.levels)).check(own, place)
        return self

    @model_validator(mode="after")
    def _numbers_keep_their_digits(self) -> Self:
        for formula in self.conditions():
            for number in filter(None, (own["number"] for own in tokens(formula.text.strip()))):
                if number.isdigit() and len(number.strip("0")) > _DIGITS:
                    raise ValueError(
                        f"{number} has more digits than a number keeps. Write a code in quotes."
                    )
        return self

    @model_validator(mode="after")
    def _treatments_fit_together(self) -> Self:
        check_treatments(self)
        return self

    @model_validator(mode="after")
    def _methods_fit_the_frame(self) -> Self:
        if not (self.frame and self.allocation):
            return self
        if self.frame.size is None:
            if self.allocation.rule.needs_size:
                raise ValueError(f"Allocation {self.allocation.method!r} needs frame.size.")
            if DESIGNS[self.design].needs_size:
                raise ValueError(f"Selection by {self.design!r} needs frame.size.")
            if self.allocation.from_round:
                raise ValueError("allocation.from_round fits a model, which needs frame.size.")
        if self.allocation.formulas != "exact" and DESIGNS[self.design].kind is not Sampford:
            raise ValueError(f"allocation.formulas = {self.allocation.formulas!r} is for sampford.")
        for estimate in self.estimates:
            resolve(estimate.variance, DESIGNS[self.design].variances)
        return self

    @model_validator(mode="after")
    def _stages_and_coordination_fit_the_design(self) -> Self:
        if self.selection.coordinate and not DESIGNS[self.design].can_be_coordinated:
            able = ", ".join(name for name, method in DESIGNS.items() if method.can_be_coordinated)
            raise ValueError(f"{self.design} samples cannot be coordinated. These can: {able}.")
        if (second := self.second_stage) is None:
            return self
        if self.frame is None or bool(self.frame.cluster) == bool(second.listing):
            raise ValueError(
                "[second_stage] needs either frame.cluster, or a frame of clusters and a listing."
            )
        if second.listing and self.weighting.calibrate and not self.weighting.calibrate.totals:
            raise ValueError(
                "With a listing, calibration needs a file in weighting.calibrate.totals."
            )
        if not DESIGNS[self.design].fixed_size:
            raise ValueError("[second_stage] needs a first stage of fixed size.")
        if self.allocation and self.allocation.from_round:
            raise ValueError("allocation.from_round needs whole clusters, so not [second_stage].")
        return self

    @model_validator(mode="after")
    def _estimators_fit_the_design(self) -> Self:
        used, calibrate = {e.estimator for e in self.estimates}, self.weighting.calibrate
        if "greg" in used and not (calibrate and calibrate.method in ("linear", "ratio")):
            raise ValueError("The estimator greg needs a linear weighting.calibrate.")
        if "size_adjusted" in used and (self.sample or DESIGNS[self.design].fixed_size):
            raise ValueError("The estimator size_adjusted is for poisson and modified_poisson.")
        if "known_clusters" in used and self.weighting.trim:
            raise ValueError("The estimator known_clusters has its own weights, so takes no trim.")
        if "known_clusters" in used and self.frame and not DESIGNS[self.design].equal_probabilities:
            raise ValueError("The estimator known_clusters needs selection by srs.")
        return self

    @model_validator(mode="after")
    def _estimates_can_be_told_apart(self) -> Self:
        for name, count in Counter(estimate.name for estimate in self.estimates).items():
            if count > 1:
                raise ValueError(f"{count} estimates are named {name!r}.")
        return self

    @model_validator(mode="after")
    def _variables_are_used_as_their_types_allow(self) -> Self:
        types = {name: variable.type for name, variable in self.typed_variables().items()}
        for name, kind in types.items():
            if kind in ("category", "text", "date") and name_key(name) in self._amounts():
                raise ValueError(f"{name!r} is used as a number, but its type is {kind}.")
        for name, text, ordered in (found for c in self.conditions() for found in c.literals):
            kind = types.get(name)
            if kind in ("number", "integer"):
                raise ValueError(f"{name!r} holds numbers, so write {text!r} without quotes.")
            if kind == "date" and not re.fullmatch(r"\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\d)?", text):
                raise ValueError(f"In a condition, write the date {text!r} as '2026-04-13' is.")
            if kind is None and ordered and not self.definitions.kind(name):
                raise ValueError(
                    f"{name!r} would be compared with {text!r} letter by letter. Drop the quotes "
                    f'for a number, or give variables.{name} the type "date" or "text".'
                )
        return self
