"""The estimates stage: every figure with its variance."""

import pyarrow as pa
import pydantic

from ...errors import InputError
from ...schemas.classification import Classification
from ...schemas.survey.definitions import UNITS
from ...schemas.survey.estimation import Estimate, Estimation
from ...schemas.tables import Field, TableModel, nullable
from ..collection.responses_tables import EditsTable
from ..core.job import Job
from ..core.kind import DATASET, Input, StageKind, Table
from ..core.run import Run
from ..core.stage import Details, Json, Result, Settings, Stage
from ..dataset.changed_values import CHANGED_VALUES
from ..dataset.dataset import Dataset
from ..dataset.previous import Previous
from ..editing.review import ReviewTable
from ..guards.guards import Guards
from ..imputation.carried_errors import CarriedErrorsTable, carried_errors_table
from ..imputation.imputation import ImputationsTable, imputations
from .base_round import base_estimates, base_label, readable_estimates
from .breakdown import as_shown
from .classifications import classifications_of, in_brief
from .code_check import condition_warnings
from .estimate_warnings import estimate_warnings
from .estimation_context import EstimationContext
from .quality import QualityTable, quality
from .treated_values import OutlierEffectsTable, broken_sums, outlier_effects, treated_values


class EstimatesSettings(Settings):
    estimation: Estimation
    estimates: list[Estimate]
    classifications: dict[str, Classification] = pydantic.Field(default={})

    def stated(self) -> Json:
        """A list of codes is too long to quote, so a hash stands for it."""
        lists = {name: in_brief(own) for name, own in self.classifications.items()}
        return super().stated() | ({"classifications": lists} if lists else {})


class EstimatesDetails(Details):
    """What the report and a release need besides the tables.

    Attributes:
        cautions: Those of the warnings that a release repeats.
        levels: The level of each estimate that is not about the units.
        orders: The codes of each variable whose domains have an order of their own.
        classifications: For each classified name in ``by``, the codes of its rows in their order.
            ``depth`` and ``parent`` tell where a code stands.
    """

    cautions: tuple[str, ...] = ()
    levels: dict[str, str] | None = None
    orders: dict[str, tuple[str, ...]] | None = None
    classifications: dict[str, Classification] = pydantic.Field(default={})


class EstimatesTable(TableModel):
    """What cannot be computed is empty, and ``flag`` says why."""

    name: str
    domain: str
    category: str = nullable()
    estimate: float = nullable()
    variance: float = nullable()
    se: float = nullable(ge=0)
    cv: float = nullable(ge=0)
    lower: float = nullable()
    upper: float = nullable()
    df: int = nullable()
    n: int = Field(ge=0)
    deff: float = nullable()
    statistic: str
    estimator: str
    variance_method: str
    flag: str = nullable()


def _settings(run: Run) -> EstimatesSettings:
    section = run.survey.estimation.model_copy(update={"base_round": None})
    return EstimatesSettings(
        estimation=section, estimates=run.survey.estimates, classifications=classifications_of(run)
    )


def _previous_responses(run: Run, _: EstimatesSettings) -> Stage | None:
    base = base_estimates(run, label)[0] if (label := base_label(run)) else None
    return base and base.upstream("responses")


def _fitted_to(run: Run, _: EstimatesSettings) -> list[Stage]:
    """The earlier rounds' estimates, as many as a limit for winsorising is fitted to."""
    rules = [own.outliers for own in run.survey.variables.values() if own.outliers]
    count = max((rule.rounds for rule in rules if rule.is_fitted), default=0)
    found = (readable_estimates(run, label) for label in run.earlier_rounds()[:count])
    return [own for own in found if own]


def _as_reported(job: Job) -> Previous | None:
    """Without an editing stage, the base round's values serve the guards as they came."""
    responses = job.optional_input("responses")
    return responses and Previous(responses, _dataset_of)


def _dataset_of(stage: Stage) -> Dataset:
    return stage.dataset


def _estimate(job: Job[EstimatesSettings, EstimatesDetails]) -> Result:
    if not (wanted := job.settings.estimates):
        raise InputError(
            "The survey file asks for no estimates.", hint="Add an [[estimates]] table."
        )
    context = EstimationContext.of(job)
    dataset, hierarchy = context.dataset, context.records.hierarchy
    guards = Guards(dataset, hierarchy.previous or _as_reported(job)) if job.algorithm > 1 else None
    # A formula that cannot be worked out is refused now, and not when the microdata need it.
    for name in filter(hierarchy.variables.derived, hierarchy.variables.declared):
        dataset.columns[hierarchy.find(name)]
    doubts = condition_warnings(job, dataset)
    figures = pa.concat_tables([context.at(spec).rows(spec, guards) for spec in wanted])
    table = figures.drop_columns("untreated").combine_chunks()
    tables, told = {"estimates": table}, []
    if guards:
        tables["changed_values"] = treated_values(context)
        tables["edits"], told = guards.review.rules.of_changed_values()
        tables["review"] = guards.review.table()
        tables["outlier_effects"] = outlier_effects(figures)
        tables["carried_errors"] = carried_errors_table(dataset)
    tables["imputations"] = imputations(dataset)
    edited = [own for s in job.parents() if (own := s.optional_table("changed_values"))]
    tables["quality"] = quality(context, wanted, edited, job.algorithm)
    empty = table["estimate"].null_count
    summary = f"{table.num_rows:,} figures for {len(wanted)} estimate(s)"
    summary += f", {empty:,} of them empty" if empty else ""
    cautions = guards.cautions(wanted, table) if guards else []
    breakdowns = (context.at(spec).groups(spec) for spec in wanted)
    classified = [own for own in breakdowns if own and own.is_classified]
    cautions += dict.fromkeys([*(text for own in classified for text in own.doubts()), *doubts])
    inherited = [text for own in job.parents() for text in getattr(own.details, "cautions", ())]
    records = [(spec, context.at(spec).records) for spec in wanted]
    levels = {spec.name: own.name for spec, own in records if own.name != UNITS}
    orders = {name: own[name].order for spec, own in records for name in spec.by if own[name].order}
    shown = as_shown(classified)
    orders |= {name: tuple(own.codes) for name, own in shown.items()}
    warnings = [*estimate_warnings(context, wanted, table), *cautions, *told, *broken_sums(context)]
    context.free_memory()
    return Result(
        summary,
        tables,
        EstimatesDetails(
            cautions=(*inherited, *cautions),
            levels=levels or None,
            orders=orders or None,
            classifications=shown,
        ),
        warnings,
        {EstimationContext.of: context},
    )


ESTIMATES = StageKind(
    name="estimates",
    command="estimate",
    doing="Estimating",
    settings=EstimatesSettings,
    details=EstimatesDetails,
    # The base round's responses only tell the guards what each unit reported last.
    inputs=[
        Input(DATASET),
        Input("responses", optional=True, find=_previous_responses, renews=False),
        Input("estimates", optional=True, find=_fitted_to),
    ],
    tables=[
        Table("estimates", EstimatesTable, aggregate=True),
        Table("imputations", ImputationsTable),
        Table("quality", QualityTable, aggregate=True),
        CHANGED_VALUES,
        Table("edits", EditsTable),
        Table("review", ReviewTable),
        Table("outlier_effects", OutlierEffectsTable),
        Table("carried_errors", CarriedErrorsTable, exported=False),
    ],
    settings_for=_settings,
    # The first has neither guards nor leverage. ``first_algorithm`` marks where else it differs.
    compute={1: _estimate, 2: _estimate},
)
