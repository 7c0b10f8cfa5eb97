"""Figures for people to read."""

import math


def rounded(value: float | None, se: float | None) -> str:
    """To the standard error's second digit, but never coarser than a whole number."""
    if value is None:
        return ""
    if not se:
        return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.6g}"
    return f"{value:,.{min(max(1 - math.floor(math.log10(se)), 0), 12)}f}"
