"""The estimates stage: every figure with its variance."""

import pyarrow as pa

from ...errors import InputError
from ...schemas.survey.estimation import Estimate, Estimation
from ...schemas.tables import Field, TableModel, nullable
from ..core.job import Job
from ..core.kind import DATASET, Input, StageKind, Table
from ..core.run import Run
from ..core.stage import Details, Result, Settings
from ..imputation.imputation import ImputationsTable, imputations
from .estimation_context import EstimationContext
from .quality import QualityTable, quality


class EstimatesSettings(Settings):
    estimation: Estimation
    estimates: list[Estimate]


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
    return EstimatesSettings(estimation=section, estimates=run.survey.estimates)


def _estimate(job: Job[EstimatesSettings, Details]) -> Result:
    if not (wanted := job.settings.estimates):
        raise InputError(
            "The survey file asks for no estimates.", hint="Add an [[estimates]] table."
        )
    context = EstimationContext(job.settings.estimation, job.input_dataset)
    table = pa.concat_tables([context.rows(spec) for spec in wanted]).combine_chunks()
    tables = {
        "estimates": table,
        "imputations": imputations(context.dataset),
        "quality": quality(context.dataset, wanted),
    }
    empty = table["estimate"].null_count
    summary = f"{table.num_rows:,} figures for {len(wanted)} estimate(s)"
    summary += f", {empty:,} of them empty" if empty else ""
    return Result(
        summary,
        tables,
        warnings=context.warnings(wanted, table),
        cache={EstimationContext.of: context},
    )


ESTIMATES = StageKind(
    name="estimates",
    command="estimate",
    doing="Estimating",
    settings=EstimatesSettings,
    details=Details,
    inputs=[Input(DATASET)],
    tables=[
        Table("estimates", EstimatesTable),
        Table("imputations", ImputationsTable),
        Table("quality", QualityTable),
    ],
    settings_for=_settings,
    compute={1: _estimate},
)
