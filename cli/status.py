"""``status``: how far each round has come, what needs a person, and the response rates."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import SamplewrightError, first_few
from .options import Json, Round, Surveys
from .terminal import print_json, print_table, say

_NEEDS_A_PERSON = 4
_OF_ROUND = (
    *("round", "drawn_at", "files", "revision", "sampled", "responded", "state"),
    *("open", "uncollected"),
)
_COUNTS = (
    "sampled",
    "complete",
    "partial",
    "refusal",
    "noncontact",
    "other",
    "unknown",
    "ineligible",
)


def status(
    surveys: Surveys,
    round: Round = None,
    check: Annotated[
        bool, typer.Option("--check", help="Exit with 4 if a round is overdue or failing.")
    ] = False,
    json: Json = False,
) -> None:
    """Show each round's progress, what is overdue or failing, and one round's response rates."""
    states: list[dict[str, Any]] = []
    failures: list[SamplewrightError] = []
    for survey in surveys:
        try:
            states.append(_state(survey, round, whole=check))
        except SamplewrightError as error:
            # One survey that cannot be read must not hide the others.
            failures.append(error)
    if not json:
        for state in states:
            _print_state(state, rates=len(surveys) == 1)
    elif surveys[1:] or states:
        print_json(states if surveys[1:] else states[0])
    if failures:
        failures[0].others += failures[1:]
        raise failures[0]
    if check and any(state["problems"] for state in states):
        raise typer.Exit(_NEEDS_A_PERSON)


def _state(survey: Path, round_label: str | None, *, whole: bool) -> dict[str, Any]:
    from ..schemas.survey.fields import check_label
    from ..schemas.survey.file import SurveyFile
    from ..tasks.status import Status
    from ..warehouse.progress import read_progress, response_rates

    file = SurveyFile.load(survey, whole=whole)
    found = Status.of(file.warehouse, read_progress(file.warehouse, file.head.name), file)
    label = found.current if round_label is None else check_label(round_label, "The round")
    responses = (found.progress.state(label) or {}).get("responses_id")
    return {
        "survey": file.head.name,
        "round": label,
        "rounds": [{key: row[key] for key in _OF_ROUND} for row in found.rounds],
        "response": response_rates(file.warehouse, responses) if responses else [],
        "missed": found.calendar.missed() if found.calendar else [],
        "problems": [asdict(problem) for problem in found.problems],
    }


def _print_state(found: dict[str, Any], *, rates: bool) -> None:
    label = found["round"]
    if found["rounds"]:
        _print_rounds(found)
    else:
        say(f"No round of {found['survey']} is drawn yet.")
    lines = [
        f"Not collected in round {row['round']}: {first_few(row['uncollected'])}."
        for row in found["rounds"]
        if row["uncollected"] and row["state"] != "purged"
    ]
    if found["missed"]:
        lines.append(f"Missed: {', '.join(found['missed'])}. The schedule's next tick catches up.")
    lines += [f"Round {own['round']} is {own['kind']}. {own['text']}" for own in found["problems"]]
    if rates and found["rounds"] and not found["response"]:
        lines.append(f"Round {label} has no collected returns.")
    if lines:
        say("\n".join(["", *lines]))
    if rates and (response := found["response"]):
        rows = [[row["domain"], *(row[key] for key in _COUNTS)] for row in response]
        print_table(
            f"Outcomes in round {label}", ["stratum", *(f">{key}" for key in _COUNTS)], rows, 40
        )
        _print_rates("Response rates (AAPOR), unweighted", response, "")
        _print_rates("Response rates (AAPOR), by design weight", response, "_weighted")


def _print_rounds(found: dict[str, Any]) -> None:
    rows = [
        [
            *(
                row[key]
                for key in ("round", "drawn_at", "sampled", "files", "responded", "revision")
            ),
            row["state"] + {True: ", open", False: ", closed", None: ""}[row["open"]],
        ]
        for row in found["rounds"]
    ]
    columns = [
        "round",
        "drawn (UTC)",
        ">sampled",
        ">files",
        ">responded",
        ">released revision",
        "state",
    ]
    print_table(f"Rounds of {found['survey']}", columns, rows)


def _print_rates(title: str, rates: list[dict[str, Any]], suffix: str) -> None:
    keys = [f"rr{number}{suffix}" for number in range(1, 7)]
    rows = [[r["domain"], *(None if r[k] is None else f"{r[k]:.1%}" for k in keys)] for r in rates]
    print_table(title, ["stratum", *(f">RR{number}" for number in range(1, 7))], rows, 40)
