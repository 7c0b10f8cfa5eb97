"""The allocation stage: how many units each stratum gets."""

from dataclasses import replace
from typing import Literal

import numpy as np

from ...errors import InputError, first_few
from ...formats.arrow import to_numpy
from ...methods.allocation.limit import Limit
from ...methods.allocation.model import USUAL_G
from ...methods.allocation.precision import Targets
from ...methods.allocation.rules import Problem
from ...methods.designs.design import made
from ...schemas.survey.design import Allocation, SecondStage, Selection
from ...schemas.survey.fields import Section
from ..core.job import Job
from ..core.kind import DATASET, Input, StageKind, Table
from ..core.run import Run
from ..core.stage import Details, Result, Settings, Stage
from ..frame.stored_frame import StoredFrame
from ..selection.stored_sample import designs
from ..selection.supplied_sample import describe_strata
from .allocation_tables import AllocationTable, ModelsTable, allocation_table
from .assumptions import Assumptions
from .previous_round import observations


class _ExpectedWeighting(Section):
    response_rate: Literal["weighted", "unweighted"]


class AllocationSettings(Settings):
    """A sample that was drawn elsewhere has none of these."""

    implied = ("weighting",)

    allocation: Allocation | None = None
    selection: Selection | None = None
    second_stage: SecondStage | None = None
    weighting: _ExpectedWeighting | None = None


class AllocationDetails(Details):
    """Rounding can decide a tie, so variances that were not ``batched`` are replayed unbatched."""

    batched: bool = False


def allocation_settings(run: Run) -> AllocationSettings:
    survey = run.survey
    if survey.allocation is None:
        return AllocationSettings()
    selection = survey.selection.chosen("seed", "coordinate", "rotation", "avoid")
    second, expected = survey.second_stage, survey.allocation.response_rate
    return AllocationSettings(
        allocation=survey.allocation,
        selection=Selection.model_validate(selection | {"method": survey.design}),
        second_stage=SecondStage(n=second.n) if second and not second.listing else None,
        weighting=_ExpectedWeighting(response_rate=survey.weighting.response_rate)
        if expected
        else None,
    )


def earlier_returns(run: Run, settings: AllocationSettings) -> Stage | None:
    """The responses that ``allocation.from_round`` names, as editing left them."""
    if settings.allocation is None or (label := settings.allocation.from_round) is None:
        return None
    if (responses := run.history.current(label, "responses")) is None:
        raise InputError(
            f"allocation.from_round names the round {label!r}, which has no collected returns.",
            hint="For a first round, fit the model to a frame column, or give its parameters.",
        )
    return run.history.current(label, "editing") or responses


def _allocate(job: Job[AllocationSettings, AllocationDetails]) -> Result:
    """``take_all`` counts the declared take-all units and those that the design adds."""
    frame, earlier = job.input("frame").cached(StoredFrame.of), next(iter(job.inputs[1:]), None)
    if job.settings.allocation is None:
        return describe_strata(frame)
    assumptions = Assumptions(job.settings, frame, earlier and observations(earlier))
    section, scheme = assumptions.section, assumptions.scheme
    population = scheme.population
    batched = job.details.batched if job.details else True
    problem = problem_of(assumptions, batched=batched)
    if job.stored and section.rule.audit:
        n = to_numpy(job.stored.table("allocation")["n"]).astype(np.intp)
        if not section.rule.audit(problem, n):
            raise InputError("The stored sizes do not meet the allocation's bounds and targets.")
    else:
        n = section.rule.solve(problem)
    planned = scheme.designs(n.tolist())
    pi = (made(design).inclusion for design in planned)
    certain, expected = map(np.array, zip(*(((p == 1).sum(), p.sum()) for p in pi), strict=True))

    warnings = problem.warnings
    lonely = [repr(population.strata[h]) for h in np.flatnonzero(n - certain == 1)]
    if lonely and scheme.method.fixed_size:
        warnings.append(
            f"Only one unit is selected at random in {first_few(lonely)}, so variances will need "
            "estimation.single_unit. A larger allocation.min avoids that."
        )
    summary = f"n = {n.sum():,} by {section.method} allocation, {certain.sum():,} take-all"
    if expected.sum() > n.sum() + 0.05:
        summary += f", {expected.sum():,.1f} expected with top-ups"
    if section.cost:
        summary += f", at a cost of {assumptions.cost @ expected:,.10g}"
    if section.budget and assumptions.cost @ expected > section.budget * (1 + 1e-9):
        warnings.append("The top-ups of modified_poisson are expected to exceed the budget.")
    tables = {
        "allocation": allocation_table(population.strata, population.count(), n, certain),
        "models": assumptions.fits(),
    }
    return Result(summary, tables, AllocationDetails(batched=batched), warnings, {designs: planned})


ALLOCATION = StageKind(
    name="allocation",
    command="draw",
    doing="Allocating the sample",
    settings=AllocationSettings,
    details=AllocationDetails,
    inputs=[Input("frame"), Input(DATASET, optional=True, find=earlier_returns)],
    tables=[
        Table("allocation", AllocationTable, aggregate=True),
        Table("models", ModelsTable, aggregate=True),
    ],
    settings_for=allocation_settings,
    compute={1: _allocate},
)


def problem_of(assumptions: Assumptions, *, batched: bool = True) -> Problem:
    """What the survey's rule needs to allocate."""
    section, cost = assumptions.section, assumptions.cost
    limit = (
        Limit(cost, section.budget, False)
        if section.budget
        else Limit(np.ones(cost.size), section.n or 0, True)
    )
    problem = Problem(
        assumptions.scheme.population,
        limit,
        section.min,
        cost,
        assumptions.response,
        g=USUAL_G if section.g is None else section.g,
        sizes=section.sizes,
        formulas=section.formulas,
    )
    rule = section.rule
    if rule.needs_variable and section.variable:
        problem = replace(problem, y=assumptions.unit_values(section.variable))
    if rule.needs_model:
        problem = replace(problem, models=assumptions.models(section.variable))
    if rule.minimises:
        anticipated, _ = assumptions.anticipated_variance(
            [(section.variable, [])], modelled=rule.needs_model
        )
        problem = replace(problem, anticipated=replace(anticipated, batched=batched))
    if rule.sized_by == "targets":
        wanted = [(target.variable, target.by) for target in section.targets]
        anticipated, columns = assumptions.anticipated_variance(
            wanted, modelled=section.from_round is not None
        )
        names = [f"{section.targets[k].variable} in {domain}" for k, domain in columns]
        cv = np.array([section.targets[k].cv for k, _ in columns])
        problem = replace(problem, anticipated=anticipated, targets=Targets(names, cv))
    return problem
