"""What a flow returns."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from ..tasks.run import Run
from ..warehouse.lineage import export_table

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class FinishedRun:
    """Names a run in the warehouse. It holds no data, since Prefect may keep it."""

    run_id: int
    survey: str
    round: str
    warehouse: Path

    @classmethod
    def of(cls, run: Run) -> Self:
        return cls(run.id, run.survey.name, run.round, run.file.warehouse)

    def table(self, name: str) -> "pd.DataFrame":
        """One of the run's tables, as ``export`` gives it."""
        return export_table(self.warehouse, self.survey, name, self.round, self.run_id).to_pandas()
