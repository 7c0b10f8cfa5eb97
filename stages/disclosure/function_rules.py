"""The rules for a function of totals, whose terms may cancel for all but a few contributors."""

from ...methods.arrays import Ints
from ...methods.disclosure.sensitivity import Assessment, Rules
from ...methods.estimation.functions import combined
from ...methods.estimation.statistics import terms_of
from ...schemas.survey.estimation import Estimate
from ..estimation.estimation_context import EstimationContext
from .distribution_rules import assess_entries


def assess_function(
    context: EstimationContext, spec: Estimate, who: Ints, rules: Rules
) -> tuple[Assessment, Assessment]:
    """The rules for each figure, and for its variance.

    What a record adds to a figure is its weighted linearised value.
    """
    ((_, estimand),), estimator = context.estimands(spec), context.estimator(spec)
    assert estimand.function is not None
    found = combined(estimand.function, terms_of(estimand, estimator.weight))
    amount = estimator.weight[found.domains.record] * found.z
    squares = estimator.chance[found.domains.record] * amount**2
    return (
        assess_entries(amount, who, found.domains, rules),
        assess_entries(squares, who, found.domains, rules.for_squares()),
    )
