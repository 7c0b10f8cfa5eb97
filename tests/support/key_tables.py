"""The tables of docs/survey-file.md, and the JSON Schema. Run this file to rewrite them."""

import json
import re

from project import ROOT
from pydantic import BaseModel

from samplewright.schemas.survey import (
    confidentiality,
    design,
    estimation,
    levels,
    model,
    operation,
    publication,
    reading,
    replicates,
    responses,
    treatments,
    variables,
)
from samplewright.schemas.survey.file import json_schema

PAGE = ROOT / "docs" / "survey-file.md"
SECTIONS = [
    model.Survey,
    reading.Reading,
    reading.Source,
    *(
        design.Frame,
        design.Allocation,
        design.Target,
        design.Selection,
        design.SecondStage,
        design.GivenSample,
        replicates.Replicates,
    ),
    *(
        responses.Responses,
        responses.Outcomes,
        levels.Level,
        variables.Variable,
        variables.Lookup,
        treatments.UnitError,
        treatments.Impute,
        treatments.Outliers,
        variables.Rule,
        treatments.Editing,
    ),
    *(
        estimation.Weighting,
        estimation.ResponseModel,
        estimation.Calibrate,
        estimation.Trim,
        estimation.Estimation,
        estimation.Estimate,
    ),
    *(publication.Report, confidentiality.Confidentiality, operation.Schedule, operation.Compute),
]


def table(section):
    lines, properties = (
        ["| Key | Default | Meaning |", "| --- | --- | --- |"],
        section.model_json_schema()["properties"],
    )
    for name, field in section.model_fields.items():
        bases = (reading.Reading, reading.Source)
        shared = any(
            section is not b and issubclass(section, b) and name in b.model_fields for b in bases
        )
        if shared or field.description is None:
            continue
        unset = field.default in (None, [], {}) or isinstance(field.default, BaseModel)
        default = (
            "needed" if field.is_required() else "" if unset else f"`{json.dumps(field.default)}`"
        )
        choices = [
            c
            for option in properties[name].get("anyOf", [properties[name]])
            for c in option.get("enum", [])
        ]
        listed = (
            " One of " + ", ".join(f"`{choice}`" for choice in choices) + "." if choices else ""
        )
        meaning = " ".join(field.description.split())
        lines.append(f"| `{name}` | {default} | {meaning}{listed} |")
    return "\n".join(lines) + "\n"


def rewritten():
    text = PAGE.read_text(encoding="utf-8")
    for section in SECTIONS:
        before, after = text.split(marker := f"<!-- {section.__name__} -->\n")
        text = before + marker + table(section) + re.sub(r"\A(\|.*\n)*", "", after)
    return text


if __name__ == "__main__":
    PAGE.write_text(rewritten(), encoding="utf-8")
    PAGE.with_name("survey.schema.json").write_text(json_schema(), encoding="utf-8")
