"""The benchmarks that work in memory."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from .comparison import Comparison, agreement
from .timing import in_turns, piece

_PARETO = "NumPy Pareto draw"


def sampford(folder: Path) -> Iterator[Comparison]:
    names = ("pareto", "sampford_draw", "sampford_variance")
    pareto, draw, variance = in_turns(3, *(partial(piece, name, folder) for name in names))
    work = "Sampford draw, N = 1,000,000, n = 10,000"
    yield Comparison(
        work, draw, _PARETO, pareto, most=10, check=_same_size(draw.answer, pareto.answer)
    )
    for peer, theirs in (
        ("R `sampling`", piece("sampford_draw", folder, in_r=True)),
        ("svy", piece("svy_sampford", folder)),
    ):
        yield Comparison(work, draw, peer, theirs, check=_same_size(draw.answer, theirs.answer))
    work, check = (
        "Its exact variance",
        agreement(variance.answer, piece("sampford_double_sum", folder).answer, 1e-9),
    )
    check += " with the plain sum over all pairs" * bool(check)
    yield Comparison(work, variance, _PARETO, pareto, most=5, most_megabytes=500, check=check)
    yield Comparison(
        work,
        variance,
        "R `sampling`, joint probabilities",
        piece("sampford_joint", folder, in_r=True),
    )


def conditional_poisson(folder: Path) -> Iterator[Comparison]:
    ours, theirs = in_turns(
        3, *(partial(piece, "conditional_draw", folder, in_r=r) for r in (False, True))
    )
    work = "Conditional Poisson draw, N = 1,000, n = 100"
    yield Comparison(
        work, ours, "R `sampling`", theirs, least=100, check=_same_size(ours.answer, theirs.answer)
    )
    ours, theirs = in_turns(
        3, *(partial(piece, "conditional_joint", folder, in_r=r) for r in (False, True))
    )
    # R stops fitting the working probabilities at 1e-6.
    check = agreement(ours.answer, theirs.answer, 1e-6, absolute=True)
    yield Comparison(
        "All its joint probabilities", ours, "R `sampling`", theirs, least=30, check=check
    )


def domains(folder: Path) -> Iterator[Comparison]:
    for name, design, least in (
        ("domains", "100 strata", 50),
        ("replicated_domains", "80 replicates", 10),
    ):
        pieces = ((name, False), (f"svy_{name}", False), (name, True))
        ours, *peers = in_turns(3, *(partial(piece, own, folder, in_r=r) for own, r in pieces))
        work = f"Totals and SEs of 200 domains, 100,000 rows, {design}"
        for peer, theirs in zip(("svy", "R `survey`"), peers, strict=True):
            check = agreement(ours.answer, theirs.answer, 1e-9)
            yield Comparison(work, ours, peer, theirs, least=least, check=check)


def allocation(folder: Path) -> Iterator[Comparison]:
    pareto, ours = in_turns(
        3, *(partial(piece, name, folder) for name in ("pareto", "model_allocation"))
    )
    check = agreement(ours.answer, piece("unbatched_allocation", folder).answer, 0)
    work = "Exact model allocation, 1,000,000 units, 2,000 strata, n = 50,000"
    yield Comparison(
        work, ours, _PARETO, pareto, most=100, check=check + " as stratum by stratum" * bool(check)
    )


def _same_size(ours: np.ndarray | None, theirs: np.ndarray | None) -> str:
    return agreement(ours, theirs, 0).replace("the same", "n is right")
