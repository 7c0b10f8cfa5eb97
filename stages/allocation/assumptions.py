"""What is expected of a survey before it is drawn: costs, response, and its variables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
from scipy import sparse

from ...errors import InputError, first_few
from ...methods.allocation.anticipated_variance import AnticipatedVariance
from ...methods.allocation.model import USUAL_G, Model, fit_model
from ...methods.arrays import Floats, Matrix, diagonal, positions_by_group, quotient
from ...methods.designs.selection import Scheme
from ...schemas.tables import arrow_schema
from ..frame.stored_frame import StoredFrame
from .allocation_tables import ModelsTable

if TYPE_CHECKING:
    from .allocation import AllocationSettings

# From a variable's name to the sizes, the values and the strata's names of some units.
Observations = Callable[[str], tuple[Floats, Floats, np.ndarray]]

# A stratum with fewer units to fit to takes the pooled model.
_FEWEST = 20


def scheme_of(settings: "AllocationSettings", listing: StoredFrame) -> Scheme:
    selection, allocation = settings.selection, settings.allocation
    assert selection and selection.method and allocation
    rank = listing.ranks(selection.order) if selection.order else None
    return Scheme(listing.population, selection.method, selection.minimum or allocation.min, rank)


def by_stratum(given: float | Mapping[str, float], strata: Sequence[str], key: str) -> Floats:
    """One number for all strata, or a table that names each of them."""
    if not isinstance(given, Mapping):
        return np.full(len(strata), float(given))
    faults = [f"{name!r} is not a stratum" for name in sorted(given.keys() - set(strata))]
    if faults := faults + [f"{name!r} is missing" for name in strata if name not in given]:
        raise InputError(f"{key} does not fit the strata.", details=f"  {first_few(faults, 10)}")
    return np.array([given[name] for name in strata], dtype=np.float64)


class Assumptions:
    """Made from the settings of the allocation stage."""

    def __init__(
        self, settings: "AllocationSettings", listing: StoredFrame, earlier: Observations | None
    ) -> None:
        assert settings.allocation is not None
        self.section = settings.allocation
        self.scheme = scheme_of(settings, listing)
        strata = listing.population.strata
        self.cost = by_stratum(self.section.cost or 1, strata, "allocation.cost")
        self.response = by_stratum(
            self.section.response_rate or 1, strata, "allocation.response_rate"
        )
        self._weighted = not settings.weighting or settings.weighting.response_rate == "weighted"
        self._subsample = settings.second_stage.n if settings.second_stage else None
        self._listing, self._earlier = listing, earlier
        self._fits: dict[str | None, list[tuple[Model, str, int | None]]] = {}

    def unit_values(self, variable: str) -> Floats:
        return self.scheme.population.unit_totals(self._listing.numbers(variable, "The allocation"))

    def models(self, variable: str | None) -> list[Model]:
        """Each stratum's model: as given without a variable, else fitted to it."""
        if variable not in self._fits:
            self._fits[variable] = self._fit(variable)
        return [model for model, _, _ in self._fits[variable]]

    def fits(self) -> pa.Table:
        """The models that were used."""
        rows = [
            {"variable": variable, "stratum": name, "fit": how, "units": units} | asdict(model)
            for variable, fits in self._fits.items()
            for name, (model, how, units) in zip(self.scheme.population.strata, fits, strict=True)
        ]
        return pa.Table.from_pylist(rows, schema=arrow_schema(ModelsTable))

    def anticipated_variance(
        self, wanted: Sequence[tuple[str | None, Sequence[str]]], *, modelled: bool
    ) -> tuple[AnticipatedVariance, list[tuple[int, str]]]:
        """For each variable, its overall total and one for each domain of some frame columns.

        The list gives each total's place in ``wanted``, and its domain.
        """
        means, noises, withins, columns = [], [], [], []
        for number, (variable, by) in enumerate(wanted):
            if modelled or variable is None:
                # A cluster's value is shared among its domains by their rows' sizes.
                parts, labels = self._by_domain(self._listing.row_sizes(), by)
                shares = Matrix(diagonal(1 / Matrix(parts[:, [0]]).toarray().ravel()) @ parts)
                mean, noise = self._moments(self.models(variable))
                means.append(diagonal(mean) @ shares)
                noises.append(diagonal(noise) @ shares.power(2))
                withins.append(Matrix(parts.shape))
            else:
                values = self._listing.numbers(variable, "The allocation")
                parts, labels = self._by_domain(values, by)
                means.append(parts)
                withins.append(self._second_stage(values, parts, by))
                noises.append(withins[-1])
            columns += [(number, label) for label in labels]
        mean, noise = Matrix(sparse.hstack(means)), Matrix(sparse.hstack(noises))
        within = Matrix(sparse.hstack(withins)) if self._subsample else None
        return AnticipatedVariance(
            self.scheme, mean, noise, self.response, self._weighted, within
        ), columns

    def _second_stage(self, values: Floats, totals: Matrix, by: Sequence[str]) -> Matrix:
        """M^2 (1 / m - 1 / M) S^2 for each cluster, as under simple random sampling."""
        if not self._subsample:
            return Matrix(totals.shape)
        size = self.scheme.population.unit_totals(np.ones(values.size))
        squares = self._by_domain(values**2, by)[0] - diagonal(1 / size) @ totals.power(2)
        factor = quotient(size * np.maximum(size / self._subsample - 1, 0), size - 1, 0.0)
        return Matrix(diagonal(factor) @ abs(squares))

    def _by_domain(self, values: Floats, by: Sequence[str]) -> tuple[Matrix, list[str]]:
        """Each unit's sum of a value of the rows: overall, and in each domain."""
        population, rows = self.scheme.population, np.flatnonzero(self._listing.included)
        overall = Matrix(population.unit_totals(values)[:, None])
        if not by:
            return overall, ["all"]
        groups = self._listing.groups(by).among(rows)
        at, shape = (
            (population.unit_of_row[rows], groups.code),
            (population.size.size, groups.count),
        )
        return Matrix(sparse.hstack([overall, Matrix((values[rows], at), shape=shape)])), [
            "all",
            *groups.labels,
        ]

    def _moments(self, models: Sequence[Model]) -> tuple[Floats, Floats]:
        population = self.scheme.population
        mean, noise = np.empty((2, population.size.size))
        for model, units in zip(models, population.members, strict=True):
            mean[units], noise[units] = (
                model.mean(population.size[units]),
                model.noise(population.size[units]),
            )
        return mean, noise

    def _fit(self, variable: str | None) -> list[tuple[Model, str, int | None]]:
        section, population = self.section, self.scheme.population
        if variable is None:
            g = USUAL_G if section.g is None else section.g
            given = Model(section.alpha or 0, section.beta or 0, section.sigma2 or 0, g)
            return [(given, "given", None)] * len(population.strata)
        if self._earlier is None:
            x, y, members = population.size, self.unit_values(variable), population.members
        else:
            x, y, names = self._earlier(variable)
            place = {name: h for h, name in enumerate(population.strata)}
            stratum = np.array([place.get(name, len(place)) for name in names], dtype=np.intp)
            members = positions_by_group(stratum, len(place) + 1)[:-1]
        fixed = section.alpha, section.beta, section.sigma2, section.g
        pooled = fit_model(x, y, *fixed), "pooled", x.size
        return [
            (fit_model(x[own], y[own], *fixed), "by_stratum", own.size)
            if section.fit == "by_stratum" and own.size >= _FEWEST
            else pooled
            for own in members
        ]
