"""What a flow returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from ..stages.core.run import Run
from ..warehouse.lineage import export_table

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class FinishedRun:
    """Names a run in the warehouse. It holds no data, since Prefect may keep it.

    A scheduled survey's flow may visit several rounds. This is then the last of its runs.
    """

    run_id: int
    survey: str
    round: str
    warehouse: Path
    earlier_run_ids: tuple[int, ...] = ()

    @classmethod
    def of(cls, runs: Sequence[Run]) -> Self:
        *earlier, last = runs
        return cls(
            last.id,
            last.survey.name,
            last.round,
            last.file.warehouse,
            tuple(run.id for run in earlier),
        )

    def table(self, name: str) -> "pd.DataFrame":
        """One of the run's tables, as ``export`` gives it."""
        table, _ = export_table(self.warehouse, self.survey, name, self.round, self.run_id)
        return table.to_pandas()
