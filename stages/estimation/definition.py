"""What a stored estimate is of, with the formulas behind it, so that rounds can be compared."""

from ...schemas.survey.definitions import Definitions
from ...schemas.survey.estimation import Estimate
from ..core.stage import Stage
from .classifications import upper_codes_in


class DefinedEstimate(Estimate):
    """With the ``formulas``, lookups and asked_if that it rests on, and its upper-level codes."""

    formulas: list[str]

    def is_defined_as(self, other: Estimate | None) -> bool:
        return super().is_defined_as(other) and self.formulas == getattr(other, "formulas", [])


def defined_estimates(estimates: Stage) -> dict[str, Estimate]:
    """By name, each with the level that it had.

    Spacing in a formula does not count, nor what a lookup's file holds.
    """
    settings = estimates.upstream("responses").settings
    definitions, found = Definitions(settings.variables, settings.levels), {}
    for spec in estimates.settings.estimates:
        names = [*spec.variables, *(name for name in spec.deciding if name not in spec.by)]
        formulas = [
            repr(
                (
                    name,
                    [own.tree for own in v.formulas()],
                    v.lookup and (v.lookup.on, v.lookup.take),
                )
            )
            for name, v in definitions.behind(names).items()
            if v.reads()
        ]
        formulas += upper_codes_in(spec, estimates.settings.classifications)
        level = (estimates.details.levels or {}).get(spec.name)
        found[spec.name] = DefinedEstimate.model_validate(
            dict(spec) | {"level": level, "formulas": formulas}
        )
    return found
