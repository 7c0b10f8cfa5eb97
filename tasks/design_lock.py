"""A drawn sample stays drawn."""

from ..errors import InputError
from ..stages.core.differences import changed_settings
from ..stages.core.run import Run
from ..stages.core.stage import Stage
from ..stages.selection.stored_sample import awaits_listing

REDRAW = 'To replace the sample, give --redraw "the reason". For a new round, give --round.'


def locked_sample(run: Run) -> Stage | None:
    """The round's sample, unless this run may replace it. Changed settings are refused."""
    sample = None if run.reason else run.current("sample")
    if sample and (changes := design_changes(run, sample)):
        raise InputError(
            f"Round {run.round!r} is already drawn, and its design has changed since.",
            details="\n".join(f"  {change}" for change in changes),
            hint=REDRAW,
        )
    return sample


def drawn_sample(run: Run) -> Stage:
    """The sample that the fieldwork was done on, whatever the survey file says by now."""
    if (sample := run.current("sample")) is None:
        raise InputError(
            f"Round {run.round!r} of {run.survey.name!r} has no sample yet.",
            hint="Run `samplewright draw SURVEY` first, or name another round with --round.",
        )
    if awaits_listing(sample):
        raise InputError(
            f"Round {run.round!r} waits for the listing of its clusters.",
            hint="Put it where second_stage.listing says, and run `samplewright draw "
            "SURVEY` again.",
        )
    if changes := design_changes(run, sample):
        run.note(
            f"Round {run.round!r} keeps the design that it was drawn with, although the survey "
            f"file has changed: {'; '.join(changes)}."
        )
    return sample


def design_changes(run: Run, sample: Stage) -> list[str]:
    """How the survey file differs from the settings that a sample was drawn with."""
    stored, wanted = {}, {}
    for stage in (sample.input("frame"), sample.input("allocation"), sample):
        settings = stage.declaration.settings_for(run)
        assert settings is not None
        stored, wanted = stored | stage.settings.stated(), wanted | settings.stated()
    if "seed" in wanted.get("selection", {}) and "selection" in stored:
        # Writing a seed that was made into the survey file changes nothing.
        stored["selection"] = stored["selection"] | {"seed": sample.details.seed}
    return changed_settings(stored, wanted)
