"""Stages made in memory, for the commands that store nothing."""

from collections.abc import Sequence

import numpy as np

from ..formats.reading import InputFile
from ..schemas.survey.model import Survey
from . import settings
from .allocation.allocation import allocate
from .collection.batch import read_batch
from .collection.responses import match
from .core.stage import Result, Stage
from .estimation.estimates import estimate
from .frame.frame import read_frame
from .frame.stored_frame import StoredFrame
from .selection import supplied_sample
from .selection.sample import select
from .selection.sample_tables import sample_table
from .weighting.weights import weigh


def frame_of(survey: Survey, file: InputFile) -> Stage:
    chosen = settings.frame_settings(survey)
    result = read_frame(
        chosen,
        file,
        settings.frame_numbers(survey),
        settings.frame_codes(survey),
        settings.missing_codes(survey),
    )
    return Stage.unstored("frame", chosen, (), result)


def allocation_of(survey: Survey, frame: Stage, earlier: Stage | None = None) -> Stage:
    chosen = settings.allocation_settings(survey)
    result = (
        allocate(chosen, frame, earlier) if survey.frame else supplied_sample.describe_strata(frame)
    )
    return Stage.unstored("allocation", chosen, [frame], result)


def sample_of(
    survey: Survey, allocation: Stage, round_label: str, seed: int, previous: Stage | None = None
) -> Stage:
    chosen, frame = settings.sample_settings(survey, round_label), allocation.input("frame")
    origin = {"seed": seed, "start": 0.0} if survey.selection.coordinate else None
    result = (
        select(chosen, allocation, seed, origin=origin, previous=previous)
        if survey.frame
        else supplied_sample.adopt_sample(frame)
    )
    return Stage.unstored("sample", chosen, [frame, allocation], result)


def census_of(frame: Stage) -> Stage:
    """Every row as sampled, so that returns can be checked before a sample exists."""
    listing = frame.cached(StoredFrame)
    rows = np.flatnonzero(listing.included)
    table = sample_table(listing, rows, np.ones(rows.size), np.ones(rows.size))
    return Stage.unstored("sample", {}, [frame], Result("", {"sample": table}))


def estimates_of(survey: Survey, responses: Stage) -> Stage:
    """For a survey whose calibration, if it has one, is to the frame's totals."""
    chosen = settings.weights_settings(survey)
    weights = Stage.unstored("weights", chosen, [responses], weigh(chosen, responses, None))
    chosen = settings.estimates_settings(survey)
    return Stage.unstored("estimates", chosen, [weights], estimate(chosen, weights))


def responses_of(survey: Survey, sample: Stage, files: Sequence[InputFile]) -> Stage:
    reading, rules = settings.batch_settings(survey), settings.responses_settings(survey)
    batches = [Stage.unstored("batch", reading, (), read_batch(reading, file)) for file in files]
    return Stage.unstored("responses", rules, [sample, *batches], match(rules, sample, batches))
