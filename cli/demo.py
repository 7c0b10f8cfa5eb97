"""``demo``: a whole round on the California schools."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from .init import example_folder, write_new
from .options import NoPrefect
from .rounds import perform, stages_used
from .terminal import say


def demo(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="Where to keep the files.")
    ] = Path("samplewright-demo"),
    no_prefect: NoPrefect = False,
) -> None:
    """Run a whole round on the California schools, and print its estimates beside the census."""
    from ..schemas.survey.file import SurveyFile

    survey = folder / "survey.toml"
    if not survey.exists():
        print("Writing the example...", file=sys.stderr)
        write_new(folder, example_folder("california"))
    elif SurveyFile.load(survey).survey.name != "california-schools":
        raise InputError(f"{folder} holds another survey.", hint="Name a new folder.")
    (run_id,) = perform("run", survey, no_prefect, round="1")

    from . import results
    from .california import census_values

    used = stages_used(survey, run_id)
    results.print_allocation(used["allocation"])
    if "estimates" in used:
        results.print_estimates(used["estimates"], census_values())
    say(
        "\nThe returns are looked up from the census, and their nonresponse is simulated."
        "\nThe census lacks the enrolment of 37 schools, which the estimate includes."
        f"\n\nThe report is {SurveyFile.load(survey).output('1', 'report-internal.html')}"
        f"\n\nNext, read {survey} and try:"
        f"\n  samplewright report {survey} --public"
        f"\n  samplewright show {survey} {run_id}"
        f"\n  samplewright export {survey} estimates"
        "\n\nTo see it all in a browser, open the address that this prints:"
        f"\n  samplewright console {survey}"
    )
