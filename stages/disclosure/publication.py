"""The publication stage: how figures are presented, and which the public does not get."""

from ...schemas.survey.confidentiality import Confidentiality
from ...schemas.survey.publication import Report
from ...schemas.wording import Wording
from ..core.kind import Input, StageKind, Table
from ..core.run import Run
from ..core.stage import Details, Settings, Stage
from ..labels.glossary import wording_of
from .withheld import SuppressionTable
from .withholding import withhold


class PublicationSettings(Settings):
    report: Report
    confidentiality: Confidentiality
    wording: Wording = Wording()


def publication_settings(run: Run) -> PublicationSettings:
    survey = run.survey
    return PublicationSettings(
        report=survey.report, confidentiality=survey.confidentiality, wording=_wording(run)
    )


def _wording(run: Run) -> Wording:
    """Figures that were released without words get none from their files alone."""
    estimates = run.last_used("estimates") or run.current("estimates")
    declared = any(own != own.of_values() for own in run.survey.variables.values())
    last = next((own.publication for own in run.store.releases(run.round)[-1:]), None)
    plain = last and last.input("estimates") is estimates and not last.settings.wording.variables
    return wording_of(run, estimates) if estimates and (declared or not plain) else Wording()


def _last_released(run: Run, _: PublicationSettings) -> Stage | None:
    released = (release.publication for release in reversed(run.store.releases(run.round)))
    return next(filter(None, released), None)


PUBLICATION = StageKind(
    name="publication",
    command="estimate",
    doing="Choosing the figures to withhold",
    settings=PublicationSettings,
    details=Details,
    inputs=[
        Input("estimates"),
        Input("publication", optional=True, find=_last_released, renews=False),
    ],
    tables=[Table("suppression", SuppressionTable, aggregate=True)],
    settings_for=publication_settings,
    compute={1: withhold, 2: withhold},
)
