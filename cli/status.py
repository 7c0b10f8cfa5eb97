"""``status``: how far each round has come, and its response rates."""

from typing import Any

from .options import Json, Round, Survey
from .terminal import print_json, print_table, say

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


def status(survey: Survey, round: Round = None, json: Json = False) -> None:
    """Show each round's progress, and one round's outcomes and response rates by stratum."""
    from ..schemas.survey.file import SurveyFile
    from ..tasks.rounds import calendar, choose_round
    from ..warehouse.progress import survey_status

    file = SurveyFile.load(survey, whole=False)
    label = choose_round(file, round)
    found = survey_status(file.warehouse, file.head.name, label)
    schedule = calendar(file)
    found["missed"] = schedule.missed() if schedule else []
    for row in found["rounds"]:
        row["open"] = schedule and schedule.is_open(row["round"])
    if json:
        return print_json(found)
    if found["rounds"]:
        _print_rounds(found)
    else:
        say(f"No round of {file.head.name} is drawn yet.")
    if found["rounds"] and not found["response"]:
        say(f"\nRound {label} has no collected returns.")
    if found["missed"]:
        say(f"\nMissed: {', '.join(found['missed'])}. The schedule's next tick catches up.")
    if rates := found["response"]:
        rows = [[row["domain"], *(row[key] for key in _COUNTS)] for row in rates]
        print_table(
            f"Outcomes in round {label}", ["stratum", *(f">{key}" for key in _COUNTS)], rows, 40
        )
        _print_rates("Response rates (AAPOR), unweighted", rates, "")
        _print_rates("Response rates (AAPOR), by design weight", rates, "_weighted")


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
