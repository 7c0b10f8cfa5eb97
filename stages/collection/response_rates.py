"""Response rates and the other quality indicators."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ...formats.arrow import pc, texts
from ...methods.arrays import Floats, quotient, sum_by_group
from ...methods.weighting.response_rates import response_rates
from ...schemas.survey.estimation import Estimate
from .fieldwork import OUTCOMES, Fieldwork


def response_table(fieldwork: Fieldwork) -> pa.Table:
    """For the whole sample and each stratum: its outcomes, and its rates both ways."""
    strata = fieldwork.groups(fieldwork.listing.section.strata)
    labels = ["all", *strata.labels] if strata.columns else ["all"]

    def tally(values: Floats) -> Floats:
        by_stratum = sum_by_group(strata.code, values, strata.count)
        return np.append(by_stratum.sum(), by_stratum)[: len(labels)]

    one = np.ones(len(fieldwork.ids))
    marks = {outcome: fieldwork.has_outcome(outcome) for outcome in OUTCOMES}
    counts = {"sampled": one, "returned": one * fieldwork.returned} | {
        k: one * m for k, m in marks.items()
    }
    columns = {"domain": texts(labels)} | {
        name: pa.array(tally(values).astype(np.int64)) for name, values in counts.items()
    }
    for suffix, weight in (("", one), ("_weighted", fieldwork.design_weight)):
        sums = {outcome: tally(weight * mark) for outcome, mark in marks.items()}
        rates = response_rates(**sums)
        rates["over_coverage"] = quotient(sums["ineligible"], tally(weight) - sums["unknown"])
        columns |= {name + suffix: pa.array(rate, from_pandas=True) for name, rate in rates.items()}
    return pa.table(columns)


def quality(fieldwork: Fieldwork, wanted: Sequence[Estimate], imputations: pa.Table) -> pa.Table:
    """One row an indicator: the figures of ``response_table``, then those of each variable."""
    wide = response_table(fieldwork)
    rows: list[tuple[str, str, str | None, float | None]] = [
        (indicator, row["domain"], None, row[indicator])
        for row in wide.to_pylist()
        for indicator in wide.column_names[1:]
    ]
    filled = Counter(imputations["variable"].to_pylist())
    answers = fieldwork.answers
    for name in dict.fromkeys(n for spec in wanted for n in spec.variables):
        missing = pc.sum(pc.equal(answers.column(name), "")).as_py() or 0
        for indicator, count in (("item_nonresponse", missing), ("imputation", filled[name])):
            rows.append((indicator, "all", name, count / len(answers) if len(answers) else None))
    indicator, domain, variable, value = zip(*rows, strict=True)
    return pa.table(
        {
            "indicator": texts(indicator),
            "domain": texts(domain),
            "variable": texts(variable),
            "value": pa.array(value, pa.float64()),
        }
    )
