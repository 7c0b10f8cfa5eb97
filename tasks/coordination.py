"""What a coordinated sample takes from the rounds before it, and from other surveys."""

from contextlib import suppress

from ..errors import InputError, PurgedError
from ..methods.designs.coordination import furthest_start
from ..stages.core.run import Run
from ..stages.core.stage import Stage
from ..stages.selection.coordination import Origin, first_stage, overlap


def previous_coordinated(run: Run) -> Stage | None:
    samples = (run.store.current(label, "sample") for label in run.earlier_rounds())
    return next((first_stage(s) for s in samples if s and s.details.numbers), None)


def number_origin(run: Run, seed: int, previous: Stage | None) -> Origin:
    """The seed of the permanent numbers, and where among them the survey starts."""
    others = [_origin_of(run, name) for name in run.survey.selection.avoid]
    drawn = [s for s in run.store.all(kind="sample") if s.details.numbers]
    rest = [s for s in drawn if s.round != run.round and run.store.is_current(s)]
    own = [stage.details.numbers for stage in ([previous] if previous else rest[:1])]
    if later := {stage.round for stage in rest} - set(run.earlier_rounds()):
        run.note(f"Round {min(later)!r} is already drawn, so it does not rotate from this one.")
    if len({origin.seed for origin in own + others}) > 1 or (own and own[0] in others):
        raise InputError(
            "selection.avoid names a survey whose permanent numbers do not fit this one's.",
            hint="Set avoid before a survey's first coordinated round, and let the surveys that it "
            "names avoid each other.",
        )
    if own or not others:
        return own[0] if own else Origin(seed=seed, start=0.0)
    return Origin(seed=others[0].seed, start=furthest_start([other.start for other in others]))


def tell_shared_units(run: Run, sample: Stage) -> None:
    """Note the overlap with avoided surveys, which grows if they rotate at other speeds."""
    for survey in run.survey.selection.avoid:
        latest = run.store.of_survey(survey).all(kind="sample")[-1]
        with suppress(PurgedError):
            share = overlap(sample.table("sample"), first_stage(latest))
            run.note(f"{share:.0%} of the sample is also in the latest sample of {survey!r}.")


def _origin_of(run: Run, survey: str) -> Origin:
    samples = run.store.of_survey(survey).all(kind="sample")
    if not (found := [stage.details.numbers for stage in samples if stage.details.numbers]):
        raise InputError(
            f"selection.avoid names {survey!r}, which has no coordinated sample in this warehouse.",
            hint="Draw that survey first, with coordinate = true.",
        )
    return found[-1]
