"""Which stored stages a later algorithm replaces. It leaves a release as it is."""

from ..stages.core.run import Run
from ..stages.core.stage import Stage, ancestry
from ..stages.estimation.estimates import ESTIMATES
from ..stages.pipeline import PIPELINE

# The stages that ``estimate`` goes through on its way to the estimates.
LEADING_TO_ESTIMATES = [
    kind
    for kind in PIPELINE[: PIPELINE.index(ESTIMATES) + 1]
    if kind.command != "draw" and not kind.several
]


def outdated_stages(run: Run) -> list[Stage]:
    """The round's current stages after the draw whose algorithm is not the latest."""
    found = [run.current(k.name) for k in PIPELINE if k.command != "draw" and not k.several]
    found += [batch for own in found if own for batch in own.inputs_of("batch")][:1]
    return [stage for stage in found if stage and stage.algorithm < stage.declaration.algorithm]


def is_published(run: Run, estimates: Stage) -> bool:
    """Whether a release has these estimates, or has changes that are measured against them."""
    releases = (release for label in run.store.rounds() for release in run.store.releases(label))
    return any(
        estimates in (release.changes.inputs if release.changes else [release.estimates])
        for release in releases
    )


def decide_on_upgrade(run: Run) -> None:
    """Keep old algorithms if the estimates are published, and all they rest on is unchanged."""
    outdated, estimates = outdated_stages(run), run.current("estimates")
    if not (outdated and estimates and is_published(run, estimates)):
        return
    made = made_from(estimates)
    if all(run.is_unchanged(kind, made.get(kind.name)) for kind in LEADING_TO_ESTIMATES):
        run.upgrades = False


def made_from(estimates: Stage) -> dict[str, Stage]:
    """The estimates and the stages of their round that they rest on, by kind."""
    return {stage.kind: stage for stage in ancestry([estimates]) if stage.round == estimates.round}
