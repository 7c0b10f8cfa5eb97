"""Long lists of cases, of which ``make test`` runs a few."""

import pytest


def slow_except(cases, *quick):
    """The cases for ``parametrize``. Those that are not among ``quick`` are marked slow."""
    cases = list(cases)
    assert all(case in cases for case in quick)
    return [case if case in quick else slow(case) for case in cases]


def slow(case):
    """One case for ``parametrize``, marked slow. A tuple holds the values of several names."""
    return pytest.param(*(case if isinstance(case, tuple) else [case]), marks=pytest.mark.slow)
