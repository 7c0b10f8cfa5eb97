"""The tables of the allocation stage."""

import pyarrow as pa

from ...schemas.tables import Field, TableModel, arrow_schema, nullable


class AllocationTable(TableModel):
    stratum: str = Field(unique=True)
    population: int = nullable(ge=1)
    n: int = Field(ge=1)
    take_all: int = Field(ge=0)


class ModelsTable(TableModel):
    variable: str = nullable()
    stratum: str
    alpha: float
    beta: float
    sigma2: float = Field(ge=0)
    g: float
    fit: str = Field(isin=["given", "pooled", "by_stratum"])
    units: int = nullable(ge=0)


def allocation_table(strata: list[str], population: object, n: object, certain: object) -> pa.Table:
    return pa.table([strata, population, n, certain], schema=arrow_schema(AllocationTable))
