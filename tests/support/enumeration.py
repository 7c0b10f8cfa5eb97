"""Designs by their definitions: every sample with its probability."""

import itertools
import math

import numpy as np


def _normalised(weights):
    total = sum(weights.values())
    return {sample: weight / total for sample, weight in weights.items() if weight > 0}


def _fixed_size(pi, weight):
    certain, some = np.flatnonzero(pi == 1), np.flatnonzero(pi < 1)
    n = round(pi[some].sum())
    return _normalised(
        {
            tuple(sorted([*certain, *s])): weight(list(s)) if n else 1.0
            for s in itertools.combinations(some, n)
        }
    )


def sampford(pi):
    """Sampford (1967): p(s) is proportional to sum (1 - pi) prod pi / (1 - pi)."""
    return _fixed_size(pi, lambda s: (1 - pi[s]).sum() * np.prod(pi[s] / (1 - pi[s])))


def simple_random(pi):
    return _fixed_size(pi, lambda s: 1.0)


def poisson(pi):
    chances = {}
    for marks in itertools.product([False, True], repeat=len(pi)):
        chances[tuple(np.flatnonzero(marks))] = np.where(marks, pi, 1 - pi).prod()
    return _normalised(chances)


def modified_poisson(pi, minimum):
    """A Poisson sample, topped up to ``minimum`` by simple random sampling from the rest."""
    chances = {}
    for sample, chance in poisson(pi).items():
        rest = [unit for unit in range(len(pi)) if unit not in sample]
        short = max(minimum - len(sample), 0)
        for extra in itertools.combinations(rest, short):
            whole = tuple(sorted(sample + extra))
            chances[whole] = chances.get(whole, 0) + chance / math.comb(len(rest), short)
    return chances


def maximum_entropy(pi):
    """The fixed-size design of greatest entropy, by proportional fitting of its margins."""
    chances = simple_random(pi)
    marks = membership(chances, len(pi)).astype(bool)
    p = np.array(list(chances.values()))
    for _ in range(5000):
        for unit in np.flatnonzero(pi < 1):
            inside = marks[:, unit]
            p[inside] *= pi[unit] / p[inside].sum()
            p[~inside] *= (1 - pi[unit]) / p[~inside].sum()
        if np.abs(p @ marks / pi - 1).max() < 1e-14:
            break
    return dict(zip(chances, p, strict=True))


def membership(chances, size):
    marks = np.zeros((len(chances), size))
    for row, sample in enumerate(chances):
        marks[row, list(sample)] = 1
    return marks


def joint(chances, size):
    marks = membership(chances, size)
    return marks.T @ (np.array(list(chances.values()))[:, None] * marks)


def variance(chances, y):
    """The variance of the Horvitz-Thompson total."""
    totals = membership(chances, len(y)) @ (y / joint(chances, len(y)).diagonal())
    return np.array(list(chances.values())) @ (totals - y.sum()) ** 2


def pair_frequencies(draw, size, draws):
    marks = np.zeros((draws, size))
    for row in marks:
        row[draw()] = 1
    return marks.T @ marks / draws


def largest_z(frequencies, probabilities, draws):
    """The largest deviation in standard errors. What is certain or impossible must hold exactly."""
    spread = np.sqrt(np.clip(probabilities * (1 - probabilities), 0, None) / draws)
    return (np.abs(frequencies - probabilities) / np.maximum(spread, 1e-12)).max()
