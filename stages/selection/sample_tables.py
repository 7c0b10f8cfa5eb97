"""The tables that both a drawn sample and one from elsewhere have."""

import pyarrow as pa

from ...formats.arrow import texts
from ...methods.arrays import Floats, Ints
from ..frame.stored_frame import StoredFrame

MODELS = pa.schema(
    {"variable": pa.string(), "stratum": pa.string()}
    | dict.fromkeys(("alpha", "beta", "sigma2", "g"), pa.float64())
    | {"fit": pa.string(), "units": pa.int64()}
)


def allocation_table(strata: list[str], population: object, n: object, certain: object) -> pa.Table:
    counts = {"population": population, "n": n, "take_all": certain}
    columns = {name: pa.array(values, pa.int64()) for name, values in counts.items()}
    return pa.table({"stratum": pa.array(strata, pa.string()), **columns})


def sample_table(listing: StoredFrame, rows: Ints, probability: Floats, weight: Floats) -> pa.Table:
    population, cluster = listing.population, listing.section.psu
    stratum = population.stratum[population.unit_of_row[rows]]
    return pa.table(
        {
            "id": listing.ids.take(rows),
            "stratum": texts(population.strata).take(stratum),
            "cluster": listing.text.column(cluster).take(rows)
            if cluster
            else pa.nulls(rows.size, pa.string()),
            "probability": probability,
            "weight": weight,
        }
    )
