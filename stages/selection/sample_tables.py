"""The tables of the sample stage."""

import pyarrow as pa

from ...formats.arrow import texts
from ...formats.blocks import taken
from ...methods.arrays import Floats, Ints
from ...schemas.tables import Field, TableModel, nullable
from ..frame.stored_frame import StoredFrame


class SampleTable(TableModel):
    """A supplied sample's weights may be scaled, so its probabilities may be above 1.

    A row of weight 0 has no probability.
    """

    id: str = Field(unique=True)
    stratum: str
    cluster: str = nullable()
    probability: float = nullable(gt=0)
    weight: float = Field(ge=0)


class RandomNumbersTable(TableModel):
    id: str
    permanent: float = Field(ge=0, le=1)
    number: float = Field(ge=0, le=1)
    probability: float = Field(ge=0, le=1)


def sample_table(listing: StoredFrame, rows: Ints, probability: Floats, weight: Floats) -> pa.Table:
    population, cluster = listing.population, listing.section.psu
    stratum = taken(population.stratum, taken(population.unit_of_row, rows))
    return pa.table(
        {
            "id": taken(listing.ids, rows),
            "stratum": texts(population.strata).take(stratum),
            "cluster": taken(listing.text.column(cluster), rows)
            if cluster
            else pa.nulls(rows.size, pa.string()),
            "probability": pa.array(probability, from_pandas=True),
            "weight": weight,
        }
    )
