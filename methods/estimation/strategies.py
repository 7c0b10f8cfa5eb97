"""The variance strategies by name. Each turns a stratum's sample into a quadratic form."""

from collections.abc import Callable
from dataclasses import dataclass

from ...errors import InputError
from ..designs.design import Design
from ..quadratic import Block
from .sample import Stratum


@dataclass(frozen=True)
class Strategy:
    """``exact`` means unbiased for the variance of a Horvitz-Thompson total."""

    block: Callable[[Stratum], Block]
    exact: bool = False
    with_replacement: bool = False


def _exact(form: Callable[[Design], Callable[..., Block]]) -> Callable[[Stratum], Block]:
    def block(stratum: Stratum) -> Block:
        if stratum.design is None:
            return _with_replacement_fpc(stratum)
        return form(stratum.design)(stratum.positions)

    return block


def _with_replacement(stratum: Stratum) -> Block:
    """n / (n - 1) sum (t - mean t)^2 (Hansen and Hurwitz 1943)."""
    return Block.spread(stratum.random, 1.0)


def _with_replacement_fpc(stratum: Stratum) -> Block:
    """The same times 1 - n / N, which is exact for a simple random sample."""
    return Block.spread(stratum.random, 1 - stratum.pi[0])


STRATEGIES: dict[str, Strategy] = {
    "sen_yates_grundy": Strategy(_exact(lambda design: design._block), exact=True),
    "horvitz_thompson": Strategy(_exact(lambda design: design._horvitz_thompson), exact=True),
    "with_replacement": Strategy(_with_replacement, with_replacement=True),
    "with_replacement_fpc": Strategy(_with_replacement_fpc),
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
