"""The variance strategies by name. Each turns a stratum's sample into a quadratic form."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ..arrays import Floats
from ..designs.approximate import hajek_kernel
from ..designs.joint_approximations import APPROXIMATIONS, Approximation
from ..estimation.sample import Stratum
from .autocorrelation import with_estimated_rho, with_given_rho
from .interpolation import compress
from .quadratic import Basis, Block


@dataclass(frozen=True)
class Strategy:
    """All that the survey file, estimation and the report know of a variance strategy.

    Attributes:
        block: A stratum's quadratic form.
        title: What the report calls it.
        exact: Whether it is unbiased for the variance of a Horvitz-Thompson total.
        with_replacement: Whether it leaves out the finite population correction.
        given_rho: The form for a known sampling autocorrelation, if the strategy takes one.
    """

    block: Callable[[Stratum], Block]
    title: str
    exact: bool = False
    with_replacement: bool = False
    given_rho: Callable[[Stratum, float], Block] | None = None

    def with_rho(self, rho: Mapping[str, float]) -> "Strategy":
        """The strategy with each stratum's autocorrelation known."""
        block = self.given_rho
        assert block is not None
        return replace(self, block=lambda stratum: block(stratum, rho[stratum.name]))


def _each_by_itself(count: int) -> Basis:
    return Basis(np.arange(count)[:, None], np.ones((count, 1)))


def _sen_yates_grundy(stratum: Stratum) -> Block:
    if stratum.joint is not None and (count := len(stratum.kernel)):
        return Block.differences(stratum.random, _each_by_itself(count), stratum.kernel)
    if (design := stratum.design) is None or stratum.positions is None:
        return _with_replacement_fpc(stratum)
    return design._block(stratum.positions)


def _horvitz_thompson(stratum: Stratum) -> Block:
    if stratum.joint is not None and (count := len(stratum.kernel)) > 1:
        own = 1 - stratum.pi[stratum.random]
        return Block.products(stratum.random, own, _each_by_itself(count), stratum.kernel)
    if (design := stratum.design) is None or stratum.positions is None:
        return _with_replacement_fpc(stratum)
    return design._horvitz_thompson(stratum.positions)


def _residual(stratum: Stratum) -> Block:
    """Sarndal (1996): sum a (a - 1) g^2 e^2 with a = 1 / pi. Calibration supplies g e."""
    return Block.squares(stratum.random, 1 - stratum.pi[stratum.random])


def _hajek(stratum: Stratum) -> Block:
    if not stratum.random.any():
        return Block.zero(stratum.random)
    return Block.differences(stratum.random, *hajek_kernel(stratum.pi[stratum.random]))


def _approximated(approximation: Approximation) -> Callable[[Stratum], Block]:
    """The Sen-Yates-Grundy form, which does not mind that approximate rows fail to add up."""

    def block(stratum: Stratum) -> Block:
        if (n := int(np.count_nonzero(stratum.random))) < 2:
            return Block.spread(stratum.random, 1.0)
        delta = approximation(stratum.population_pi / n, n)

        def kernel(p: Floats, q: Floats) -> Floats:
            d = delta(p / n, q / n)
            return (1 / (n - 1) - d) / (1 + d)

        return Block.differences(stratum.random, *compress(kernel, stratum.pi[stratum.random]))

    return block


def _with_replacement(stratum: Stratum) -> Block:
    """n / (n - 1) sum (t - mean t)^2 (Hansen and Hurwitz 1943)."""
    return Block.spread(stratum.random, 1.0)


def _with_replacement_fpc(stratum: Stratum) -> Block:
    """The same times 1 - n / N, which is exact for a simple random sample."""
    return Block.spread(stratum.random, 1 - stratum.pi.min())


STRATEGIES: dict[str, Strategy] = {
    "sen_yates_grundy": Strategy(
        _sen_yates_grundy, "the Sen-Yates-Grundy formula with exact joint probabilities", exact=True
    ),
    "horvitz_thompson": Strategy(_horvitz_thompson, "the Horvitz-Thompson formula", exact=True),
    "asok_sukhatme": Strategy(
        _approximated(APPROXIMATIONS["asok_sukhatme"]), "the approximation of Asok and Sukhatme"
    ),
    "hartley_rao": Strategy(
        _approximated(APPROXIMATIONS["hartley_rao"]), "the approximation of Hartley and Rao"
    ),
    "knottnerus": Strategy(
        _approximated(APPROXIMATIONS["knottnerus"]), "Knottnerus' approximation"
    ),
    "knottnerus_rho": Strategy(
        with_estimated_rho, "Knottnerus' sampling autocorrelation", given_rho=with_given_rho
    ),
    "residual": Strategy(_residual, "Särndal's weighted squared residuals", exact=True),
    "hajek": Strategy(_hajek, "Hájek's approximation"),
    "with_replacement": Strategy(
        _with_replacement, "the formula for sampling with replacement", with_replacement=True
    ),
    "with_replacement_fpc": Strategy(
        _with_replacement_fpc,
        "the formula for sampling with replacement, with a finite population correction",
    ),
    # Its form serves only the flags.
    "replicates": Strategy(
        _with_replacement, "the replicate weights that came with the sample", with_replacement=True
    ),
}


def resolve(name: str, valid: tuple[str, ...]) -> str:
    """The strategy that ``name`` means for a design, which is refused if it is not valid."""
    if name == "auto":
        return valid[0]
    if name not in valid:
        raise InputError(
            f"The variance strategy {name!r} is not valid for this design.",
            hint=f"Valid here: auto, {', '.join(valid)}.",
        )
    return name
