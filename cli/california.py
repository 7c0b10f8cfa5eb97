"""The California example's stand-in for fieldwork, and the census values that it is judged by."""

import hashlib
import io
import tomllib

import pandas as pd

from ..examples import example_files
from ..flows import steps
from ..formats.reading import InputFile
from ..schemas.survey.file import parse_survey
from ..stages.core.run import Run

_LAST_YEAR = ["school", "name", "type", "district", "county", "tested", "api99"]
_SIMULATED_NONRESPONSE = {"E": 0.10, "M": 0.20, "H": 0.30}


def frame_and_returns(files: dict[str, bytes]) -> dict[str, bytes]:
    """Half of the simulated nonrespondents refuse, and half send nothing."""
    census = pd.read_csv(io.BytesIO(files["census.csv"]), dtype=str, keep_default_na=False)
    frame = census[_LAST_YEAR].to_csv(index=False, lineterminator="\n").encode()
    survey = parse_survey(tomllib.loads(files["survey.toml"].decode()), "survey.toml")
    given = {survey.units.file or "": InputFile("frame.csv", frame)}
    sample = steps.draw(Run.in_memory(survey, files=given))

    lines = [["school", "result", *(name for name in census.columns if name not in _LAST_YEAR)]]
    schools = {row["school"]: row for row in census.to_dict("records")}
    for school in sample.table("sample")["id"].to_pylist():
        luck = int.from_bytes(hashlib.sha256(school.encode()).digest()[:4]) / 2**32
        rate = _SIMULATED_NONRESPONSE[schools[school]["type"]]
        if luck >= rate:
            lines.append([school, "1", *(schools[school][name] for name in lines[0][2:])])
        elif luck >= rate / 2:
            lines.append([school, "2", *("" for _ in lines[0][2:])])
    returns = "".join(",".join(line) + "\n" for line in lines).encode()
    return {"frame.csv": frame, "field/1/returns-simulated.csv": returns}


def census_values() -> dict[tuple[str, str, str | None], float]:
    """The example's figures from all 6,194 schools, by name, domain and category."""
    census = pd.read_csv(io.BytesIO(example_files("california")["census.csv"]))
    values = {}
    for domain, schools in [
        ("all", census),
        *((f"type={k}", g) for k, g in census.groupby("type")),
    ]:
        figures = {
            "enrolment": schools["enrolment"].sum(),
            "mean score": schools["api00"].mean(),
            "median score": schools["api00"].median(),
            "score over last year's": schools["api00"].sum() / schools["api99"].sum(),
            "high-poverty schools": (schools["meals"] > 50).sum(),
        }
        values |= {(name, domain, None): value for name, value in figures.items()}
        shares = schools["award"].value_counts(normalize=True)
        values |= {("award", domain, category): share for category, share in shares.items()}
    return values
