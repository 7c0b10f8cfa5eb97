"""The simulated inputs. Sizes are lognormal(0, 1)."""

from pathlib import Path

import numpy as np

VARIABLES, REPLICATES = 20, 80
_SURVEY = """name = "register"
[frame]
file = "{file}"
id = "id"
strata = ["stratum"]
size = "size"
[allocation]
method = "rao"
n = {n}
[selection]
method = "sampford"
seed = 1
[responses]
files = "returns.csv"
[weighting]
calibrate = {{ to = ["industry"] }}
"""


def sizes(count: int) -> np.ndarray:
    return np.random.default_rng(0).lognormal(size=count)


def values(x: np.ndarray) -> np.ndarray:
    return 3 + x + np.random.default_rng(1).normal(size=x.size) * x**0.75


def write_shared(folder: Path) -> None:
    """What every tool reads: sizes for the draws, and a stratified sample with domains."""
    import pandas as pd

    for count in (1_000, 1_000_000):
        sizes(count).tofile(folder / f"sizes-{count}.bin")
    rng, rows = np.random.default_rng(2), 100_000
    stratum = rng.integers(0, 100, rows)
    n = np.bincount(stratum)
    population = (n * rng.integers(5, 50, n.size))[stratum]
    columns = {"stratum": stratum, "domain": rng.integers(0, 200, rows), "y": sizes(rows)}
    table = pd.DataFrame(columns | {"N": population, "w": population / n[stratum]})
    table.to_csv(folder / "sample.csv", index=False)
    factors = rng.choice([0.5, 1.5], (REPLICATES, rows))
    replicates = {f"rep_{k}": table["w"] * own for k, own in enumerate(factors, 1)}
    table[["domain", "y", "w"]].assign(**replicates).to_csv(folder / "replicated.csv", index=False)


def write_round(
    folder: Path, rows: int, *, in_order: bool = False, sampled: int | None = None, parts: int = 0
) -> None:
    """A frame, and the returns of 80% of a sample with 50 a stratum: by default one in 50.

    The frame is a CSV file, or so many Parquet ``parts``.
    """
    import pyarrow as pa
    from pyarrow import csv, parquet

    from ..flows.plain_flows import draw
    from ..formats.arrow import pc

    def codes(prefix: str, numbers: np.ndarray, width: int) -> pa.Array:
        digits = pc.utf8_lpad(pa.array(numbers).cast(pa.string()), width, "0")
        return pc.binary_join_element_wise(prefix, digits, "")

    def write(table: pa.Table, name: str) -> None:
        csv.write_csv(table, folder / name, csv.WriteOptions(quoting_style="none"))

    folder.mkdir(exist_ok=True)
    n = sampled or rows // 50
    rng, x = np.random.default_rng(3), np.maximum(sizes(rows).round(4), 1e-4)
    whole = (np.arange(rows) if in_order else rng.permutation(rows)), x, values(x).round(3)
    pieces = zip(*(np.array_split(own, parts or 1) for own in whole), strict=True)
    for number, (ids, size, turnover) in enumerate(pieces):
        frame = {
            "id": codes("U", ids, 8),
            "stratum": codes("S", rng.integers(0, n // 50, ids.size), 4),
            "size": size,
            "industry": codes("I", rng.integers(0, 50, ids.size), 2),
            "district": codes("D", rng.integers(0, 500, ids.size), 3),
            "turnover": turnover,
        }
        if parts:
            parquet.write_table(pa.table(frame), folder / f"part-{number}.parquet")
        else:
            write(pa.table(frame), "frame.csv")
    asked = (
        f'[[estimates]]\nname = "y{k}"\nvariable = "y{k}"\nby = ["district"]\n'
        for k in range(VARIABLES)
    )
    file = "part-*.parquet" if parts else "frame.csv"
    (folder / "survey.toml").write_text(_SURVEY.format(n=n, file=file) + "".join(asked))
    draw(folder / "survey.toml")
    sample = csv.read_csv(folder / "output" / "register" / "1" / "field-list.csv")
    sample = sample.filter(rng.random(sample.num_rows) < 0.8)
    x = sample["size"].to_numpy()
    answers = {f"y{k}": (1 + x * rng.gamma(10, 0.1, x.size)).round(2) for k in range(VARIABLES)}
    write(pa.table({"id": sample["id"], **answers}), "returns.csv")
