"""Figures for people to read."""

import math


def rounded(value: float | None, se: float | None) -> str:
    """To the standard error's second digit, but never coarser than a whole number."""
    if value is None:
        return ""
    if not se:
        return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.6g}"
    return f"{value:z,.{min(max(1 - math.floor(math.log10(se)), 0), 12)}f}"


def supported_decimals(value: float, se: float | None) -> int:
    """The place of the standard error's second digit, which may lie left of the point.

    A figure whose error is unknown keeps three digits. One without error keeps all whole digits,
    and decimals up to six digits in all.
    """
    if se:
        return min(1 - math.floor(math.log10(se)), 12)
    magnitude = math.floor(math.log10(abs(value))) if value else 0
    most = min((2 if se is None else 5) - magnitude, 12)
    needed = next((k for k in range(most) if round(value, k) == round(value, most)), most)
    return needed if se is None else max(needed, 0)
