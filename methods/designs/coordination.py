"""Permanent random numbers (Ohlsson 1995).

A unit is selected if its number is small. Whatever is added to a uniform number, modulo 1, leaves
it uniform, so starts and rotation change no inclusion probability.
"""

import hashlib
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats


def permanent_numbers(seed: int, names: Sequence[str]) -> Floats:
    """A uniform number that depends on the seed and the unit's name alone."""
    prefix = f"{seed}:".encode()
    digests = b"".join(
        hashlib.blake2b(prefix + name.encode(), digest_size=8).digest() for name in names
    )
    return (np.frombuffer(digests, "<u8") >> 11) / 2.0**53


def shifted(numbers: Floats, by: Floats | float) -> Floats:
    """Within [0, 1), which rounding could otherwise leave."""
    return np.minimum((numbers - by) % 1, 1 - 2.0**-53)


def furthest_start(others: Sequence[float]) -> float:
    """The middle of the widest gap between the other surveys' starts."""
    starts = np.sort(others)
    gaps = np.diff(starts, append=starts[0] + 1)
    return float((starts[gaps.argmax()] + gaps.max() / 2) % 1)


def in_both(before: Floats, pi_before: Floats, after: Floats, pi_after: Floats) -> Floats:
    """The chance of being in two Poisson samples, from a unit's number and probability in each."""
    shift = (before - after) % 1
    end = np.minimum(shift + pi_after, pi_before)
    return np.maximum(end - shift, 0) + np.clip(shift + pi_after - 1, 0, pi_before)
