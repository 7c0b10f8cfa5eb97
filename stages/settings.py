"""The part of a survey file that each stage depends on. A stage is redone when its part changes."""

from ..schemas.survey.fields import name_key
from ..schemas.survey.model import Survey
from ..schemas.survey.responses import Responses
from .core.stage import Json

# Stands for the id of a sample whose file has none.
_ROW_ID = "sample row"


def frame_settings(survey: Survey) -> Json:
    """A file may move, so its path is no part of these."""
    return {"frame" if survey.frame else "sample": survey.units.chosen("file")}


def frame_numbers(survey: Survey) -> list[str]:
    """The frame's columns that must be complete numbers, besides the size."""
    allocation = survey.allocation
    if allocation is None or allocation.from_round:
        return []
    if allocation.rule.sized_by == "targets":
        return [target.variable for target in allocation.targets]
    reads = allocation.rule.needs_variable or allocation.rule.needs_model
    return [allocation.variable] if reads and allocation.variable else []


def missing_codes(survey: Survey) -> dict[str, list[str]]:
    return {name_key(name): v.missing for name, v in survey.variables.items() if v.missing}


def frame_codes(survey: Survey) -> list[str]:
    """The frame's columns that weighting needs. A drawn frame cannot get them afterwards."""
    if survey.second_stage and survey.second_stage.listing:
        return []
    calibrate = survey.weighting.calibrate
    margins = calibrate.to if calibrate and survey.frame and not calibrate.totals else []
    return [*(survey.weighting.nonresponse_cells or []), *(c for term in margins for c in term)]


def allocation_settings(survey: Survey) -> Json:
    if survey.allocation is None:
        return {}
    settings = {
        "allocation": survey.allocation.chosen(),
        "selection": survey.selection.chosen("seed", "coordinate", "rotation", "avoid")
        | {"method": survey.design},
    }
    if survey.second_stage and not survey.second_stage.listing:
        settings["second_stage"] = {"n": survey.second_stage.n}
    if survey.allocation.response_rate:
        settings["weighting"] = {"response_rate": survey.weighting.response_rate}
    return settings


def sample_settings(survey: Survey, round_label: str) -> Json:
    if survey.frame is None:
        return {}
    settings = {
        "selection": survey.selection.chosen() | {"method": survey.design},
        "round": round_label,
    }
    if second := survey.second_stage:
        settings["second_stage"] = {
            k: v for k, v in second.chosen().items() if k in ("n", "method", "order")
        }
    return settings


def listing_settings(survey: Survey) -> Json:
    """A listing is read as a frame whose clusters are the rows of the frame proper."""
    second = survey.second_stage
    assert second is not None
    columns = {"id": second.id, "cluster": second.cluster or survey.units.id}
    return {"frame": second.reading() | columns, "empty": second.empty}


def batch_settings(survey: Survey) -> Json:
    """The expected columns only help to find a table, so they are no part of a batch's key."""
    section = _responses(survey)
    needed = [name for name in (section.id, section.member, section.outcome, section.time) if name]
    reading = section.reading() | ({"format": section.format} if section.format else {})
    return {"responses": reading, "needed": needed, "expected": survey.used_columns()}


def responses_settings(survey: Survey) -> Json:
    return {
        "responses": _responses(survey).chosen("files", "withdrawn"),
        "variables": {name: v.chosen() for name, v in survey.typed_variables().items()},
        "used": sorted(survey.used_columns()),
        "rules": [rule.chosen() for rule in survey.rules],
    }


def weights_settings(survey: Survey) -> Json:
    settings: Json = {"weighting": survey.weighting.chosen()}
    if calibrate := survey.weighting.calibrate:
        domains = {name for estimate in survey.estimates for name in estimate.by}
        settings["classes"] = sorted(domains & {c for term in calibrate.to for c in term})
    return settings


def estimates_settings(survey: Survey) -> Json:
    return {
        "estimation": survey.estimation.chosen("base_round"),
        "estimates": [estimate.chosen() for estimate in survey.estimates],
    }


def publication_settings(survey: Survey) -> Json:
    return {"report": survey.report.chosen(), "confidentiality": survey.confidentiality.chosen()}


def _responses(survey: Survey) -> Responses:
    section = survey.responses or Responses()
    listed = survey.second_stage and survey.second_stage.id
    return section.model_copy(update={"id": section.id or listed or survey.units.id or _ROW_ID})
