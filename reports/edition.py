"""The stored stages that one version of a round's report rests on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError
from ..schemas.survey.definitions import FRAME, RETURNS, qualified
from ..schemas.survey.estimation import Estimate
from ..schemas.survey.fields import name_key
from ..schemas.survey.publication import Report
from ..schemas.wording import Wording
from ..stages.core.stage import Json, Stage, ancestry
from ..stages.disclosure.withheld import Withheld
from ..stages.estimation.definition import defined_estimates
from ..stages.estimation.estimation_context import Key
from ..warehouse.releases import numbered
from ..warehouse.run_records import find_run
from ..warehouse.stage_store import WarehouseStore
from .domains import Domains, codes_in
from .figures import Figure, figures_of
from .number_marks import NumberMarks
from .phrases import Phrases


@dataclass(frozen=True)
class Edition:
    """A round's current figures, or those of one release, for the office or for the public.

    One that another is compared with is ``worded_as`` that other, so that their units are alike.
    With ``usual_marks`` it writes numbers as the commands do, whatever the report's marks are.
    """

    stages: WarehouseStore
    round: str
    public: bool
    estimates: Stage
    publication: Stage | None
    changes: Stage | None
    release: dict[str, Any] | None
    releases: list[dict[str, Any]]
    worded_as: Wording | None = None
    usual_marks: bool = False

    @classmethod
    def of(
        cls, stages: WarehouseStore, label: str, *, public: bool, revision: int | None = None
    ) -> "Edition":
        stages.refresh()
        releases = stages.release_records(label)
        if revision is not None:
            edition = cls._released(stages, public, releases, numbered(releases, label, revision))
        else:
            edition = cls._current(stages, label, public, releases)
        if public and edition.publication is None:
            raise InputError(
                f"No figures have been chosen to withhold from these estimates of round {label!r}.",
                hint=f"`samplewright estimate SURVEY --round '{label}'` does that.",
            )
        return edition

    @classmethod
    def _released(
        cls,
        stages: WarehouseStore,
        public: bool,
        releases: list[dict[str, Any]],
        release: dict[str, Any],
    ) -> "Edition":
        publication, changes = (
            release[key] and stages.get(release[key]) for key in ("publication_id", "changes_id")
        )
        estimates = stages.get(release["stage_id"])
        return cls(
            stages, release["round"], public, estimates, publication, changes, release, releases
        )

    @classmethod
    def _current(
        cls, stages: WarehouseStore, label: str, public: bool, releases: list[dict[str, Any]]
    ) -> "Edition":
        if (estimates := stages.current(label, "estimates")) is None:
            raise InputError(
                f"Round {label!r} of {stages.survey!r} has no estimates yet.",
                hint="Run `samplewright estimate SURVEY`, or name a round with --round.",
            )
        publication, changes = (stages.current(label, kind) for kind in ("publication", "changes"))
        last = releases[-1] if releases else None
        own = (estimates.id, publication and publication.id)
        if (
            last
            and own == (last["stage_id"], last["publication_id"])
            and (changes is None or changes.inputs[1].id == last["base_id"])
        ):
            return cls._released(stages, public, releases, last)
        return cls(stages, label, public, estimates, publication, changes, None, releases)

    @property
    def weights(self) -> Stage:
        return self.estimates.upstream("weights")

    @property
    def responses(self) -> Stage:
        return self.estimates.upstream("responses")

    @property
    def sample(self) -> Stage:
        return self.responses.input("sample")

    @cached_property
    def revisions(self) -> Stage | None:
        """What splits the changes since the release before these estimates."""
        made = self.stages.all(self.round, "revisions")
        return next((own for own in reversed(made) if own.inputs[0] is self.estimates), None)

    @cached_property
    def level_response_rates(self) -> dict[str, float]:
        """Of each level that has eligible rows, within the units that responded."""
        rows = self.estimates.table("quality").to_pylist()
        own = (row for row in rows if row["indicator"] == "level_response_rate")
        return {row["domain"]: row["value"] for row in own if row["value"] is not None}

    @property
    def is_collected(self) -> bool:
        """Otherwise the frame or the sample's file holds the answers, and no outcome is known."""
        return bool(self.responses.inputs_of("batch"))

    @cached_property
    def outcomes(self) -> Json:
        """The whole sample's counts and rates."""
        whole = self.responses.table("response_rates").slice(0, 1).to_pylist()[0]
        return whole | {"responded": whole["complete"] + whole["partial"]}

    @cached_property
    def own_stages(self) -> list[Stage]:
        """All of this round that the edition rests on."""
        own = [s for s in ancestry([self.estimates]) if s.round == self.round]
        return [*own, *filter(None, [self.changes, self.publication])]

    @cached_property
    def settings(self) -> Report:
        own = self.publication.settings.report if self.publication else Report()
        usual = {"decimal_mark": ".", "thousands_mark": None}
        return own.model_copy(update=usual) if self.usual_marks else own

    @cached_property
    def wording(self) -> Wording:
        """What the variables and their codes are called, and the units of the figures."""
        own = self.publication.settings.wording if self.publication else Wording()
        return self.worded_as or own

    @cached_property
    def marks(self) -> NumberMarks:
        return NumberMarks.of(self.settings)

    @cached_property
    def phrases(self) -> Phrases:
        return Phrases(self.wording, self.marks)

    @cached_property
    def specs(self) -> dict[str, Estimate]:
        return defined_estimates(self.estimates)

    @cached_property
    def distinct(self) -> dict[str, Estimate]:
        """Of estimates that differ only in their domains, the first gives their overall figure."""
        first = {
            spec.model_dump_json(exclude={"name", "by"}): name
            for name, spec in reversed(self.specs.items())
        }
        return {name: spec for name, spec in self.specs.items() if name in first.values()}

    @cached_property
    def interval_name(self) -> str:
        level = self.estimates.settings.estimation.confidence
        return f"{self.marks(100 * level, 'g')}% interval"

    @cached_property
    def figures(self) -> dict[Key, Figure]:
        """The only way to the estimates' values. A public edition's are without the withheld."""
        return figures_of(
            self.estimates, self.publication, self.settings, self.wording, public=self.public
        )

    @cached_property
    def domains(self) -> dict[str, Domains]:
        """Those of each estimate."""
        specs = self.specs.items()
        return {
            name: Domains.of(self.estimates, spec.by, self.wording, self.marks)
            for name, spec in specs
        }

    @cached_property
    def withheld(self) -> Withheld:
        """What this edition does not show of each row of the estimates."""
        if self.public and self.publication:
            return Withheld.by(self.publication)
        return Withheld(*np.zeros((3, self.estimates.table("estimates").num_rows), dtype=bool))

    @cached_property
    def unlisted_codes(self) -> set[tuple[str, str]]:
        """Each variable, without its prefix, and code of it that only unlisted rows have."""
        found = {True: set[tuple[str, str]](), False: set[tuple[str, str]]()}
        rows = self.estimates.table("estimates").select(["name", "domain", "category"])
        labels = self.withheld.labels
        for row, unlisted in zip(rows.to_pylist(), labels, strict=True) if labels.any() else ():
            pairs = codes_in(self.specs[row["name"]], row["domain"], row["category"])
            found[unlisted] |= {(name_key(qualified(n, [FRAME, RETURNS])[1]), c) for n, c in pairs}
        return found[True] - found[False]

    def earlier_revisions(self) -> list["Edition"]:
        before = self.releases[: self.release["revision"] - 1] if self.release else self.releases
        found = (self._released(self.stages, self.public, self.releases, r) for r in before)
        return [self._alike(own) for own in found if own.publication or not self.public]

    def earlier_rounds(self, most: int) -> list["Edition"]:
        """Oldest first. A released edition shows them as they were when it was released."""
        labels = self.stages.rounds()
        run = find_run(self.stages.path, self.stages.survey, self.estimates.run_id)
        labels = sorted(labels) if run["settings"].get("schedule") else labels
        found = (self.other_round(label) for label in labels[: labels.index(self.round)][-most:])
        editions = [edition for edition in found if edition]
        shown = filter(None, (s for own in editions for s in (own.estimates, own.publication)))
        self.stages.read_small_tables(shown, ["estimates", "suppression"])
        return editions

    def other_round(self, label: str, estimates: Stage | None = None) -> "Edition | None":
        """Its latest release, or that of these estimates. The public gets nothing unreleased."""
        releases = self.stages.release_records(label)
        until = self.release["run_id"] if self.release else float("inf")
        own = [
            r
            for r in releases
            if r["run_id"] < until and (estimates is None or r["stage_id"] == estimates.id)
        ]
        if own and (own[-1]["publication_id"] or not self.public):
            return self._alike(self._released(self.stages, self.public, releases, own[-1]))
        made = [s for s in self.stages.all(label, "estimates") if s.run_id < until]
        if self.public or not (estimates or made):
            return None
        chosen = estimates or made[-1]
        return self._alike(Edition(self.stages, label, False, chosen, None, None, None, releases))

    def as_of(self, estimates: Stage) -> "Edition":
        """The internal edition of any of the round's estimates, in this one's words."""
        if estimates is self.estimates:
            return self
        own = Edition(self.stages, self.round, False, estimates, None, None, None, self.releases)
        return self._alike(own)

    def _alike(self, other: "Edition") -> "Edition":
        return replace(other, worded_as=self.wording, usual_marks=self.usual_marks)
