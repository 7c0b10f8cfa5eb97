"""The publication stage: how figures are presented, and which the public does not get."""

from ...schemas.survey.confidentiality import Confidentiality
from ...schemas.survey.publication import Report
from ..core.kind import Input, StageKind, Table
from ..core.run import Run
from ..core.stage import Details, Settings, Stage
from .withheld import SuppressionTable
from .withholding import withhold


class PublicationSettings(Settings):
    report: Report
    confidentiality: Confidentiality


def publication_settings(run: Run) -> PublicationSettings:
    return PublicationSettings(report=run.survey.report, confidentiality=run.survey.confidentiality)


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
