"""What a round takes from the rounds before it, and from other surveys."""

from ..errors import InputError
from ..methods.designs.coordination import furthest_start
from ..stages.core.stage import Json, Stage
from ..stages.estimation import changes
from ..stages.selection.coordination import first_stage, overlap
from ..warehouse.releases import latest_release
from ..warehouse.run_records import rounds
from ..warehouse.stage_store import WarehouseStore
from .prefect_task import task
from .run import Run


def earlier_rounds(run: Run) -> list[str]:
    """The latest first. A schedule's rounds go by period, and others by when they were drawn."""
    drawn, schedule = rounds(run.stages.path, run.survey.name), run.survey.schedule
    if schedule and schedule.number(run.round) is not None:
        return sorted(
            (r for r in drawn if schedule.number(r) is not None and r < run.round), reverse=True
        )
    return drawn[: drawn.index(run.round) if run.round in drawn else None][::-1]


def previous_coordinated(run: Run) -> Stage | None:
    samples = (run.stages.current(label, "sample") for label in earlier_rounds(run))
    return next((first_stage(s) for s in samples if s and "numbers" in s.details), None)


def number_origin(run: Run, seed: int, previous: Stage | None) -> Json:
    """The seed of the permanent numbers, and where among them the survey starts."""
    others = [_origin_of(run, name) for name in run.survey.selection.avoid]
    drawn = [s for s in run.stages.all(kind="sample") if "numbers" in s.details]
    rest = [
        s for s in drawn if s.settings["round"] != run.round and run.stages.record(s)["is_current"]
    ]
    own = [stage.details["numbers"] for stage in ([previous] if previous else rest[:1])]
    if later := {stage.settings["round"] for stage in rest} - set(earlier_rounds(run)):
        run.note(f"Round {min(later)!r} is already drawn, so it does not rotate from this one.")
    if len({origin["seed"] for origin in own + others}) > 1 or (own and own[0] in others):
        raise InputError(
            "selection.avoid names a survey whose permanent numbers do not fit this one's.",
            hint="Set avoid before a survey's first coordinated round, and let the surveys that it "
            "names avoid each other.",
        )
    if own or not others:
        return own[0] if own else {"seed": seed, "start": 0.0}
    return {
        "seed": others[0]["seed"],
        "start": furthest_start([other["start"] for other in others]),
    }


def tell_shared_units(run: Run, sample: Stage) -> None:
    """Surveys that rotate at different speeds catch up with each other in time."""
    for survey in run.survey.selection.avoid:
        latest = WarehouseStore(run.stages.path, survey).all(kind="sample")[-1]
        share = overlap(sample.table("sample"), first_stage(latest))
        run.note(f"{share:.0%} of the sample is also in the latest sample of {survey!r}.")


def _origin_of(run: Run, survey: str) -> Json:
    samples = WarehouseStore(run.stages.path, survey).all(kind="sample")
    if not (found := [stage.details["numbers"] for stage in samples if "numbers" in stage.details]):
        raise InputError(
            f"selection.avoid names {survey!r}, which has no coordinated sample in this warehouse.",
            hint="Draw that survey first, with coordinate = true.",
        )
    return found[-1]


@task("Comparing with the base round")
def compare_rounds(run: Run, estimates: Stage) -> None:
    """Work out the changes against the base round's latest release, or else its estimates."""
    named = run.survey.estimation.base_round
    label = named or next(iter(earlier_rounds(run)), None)
    if label is None or label == run.round:
        return
    released = latest_release(run.stages.path, run.survey.name, label)
    run.stages.refresh()
    base = (
        run.stages.get(released["stage_id"]) if released else run.stages.current(label, "estimates")
    )
    if base is None and named:
        raise InputError(f"estimation.base_round names {label!r}, which has no estimates.")
    if base is None:
        return run.note(f"Round {label!r} has no estimates, so there are no changes.")
    settings = {
        "base_round": label,
        "base_revision": released and released["revision"],
        "base_run": run.stages.record(base)["run_id"],
        "run": run.stages.record(estimates)["run_id"],
    }
    run.execute(
        "changes", settings, [estimates, base], lambda: changes.compare(settings, estimates, base)
    )
