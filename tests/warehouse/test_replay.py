"""Stages that a second computation need not repeat bit for bit must still verify."""

import numpy as np
import pytest
import shops
from project import estimate
from scipy import optimize

from samplewright.methods.allocation import rules

PRECISION = shops.DESIGN.replace(
    "n = 18", 'method = "precision"\ntargets = [{ variable = "staff", cv = 0.1, by = ["region"] }]'
).replace('size = "staff"\n', "")


def drawn_with(project, monkeypatch, change):
    """A round whose allocation is that of another solver."""
    cheapest = rules.cheapest
    project.write("frame.csv", shops.frame())
    with monkeypatch.context() as other:
        other.setattr(rules, "cheapest", lambda *problem: (cheapest(*problem)[0] + change, True))
        project.survey(PRECISION).do("draw")
    return project


def test_another_solver_s_allocation_verifies_if_it_meets_the_targets(project, monkeypatch):
    drawn_with(project, monkeypatch, np.array([1, 0, 0])).do("verify")


def test_an_allocation_that_misses_a_target_does_not_verify(project, monkeypatch):
    said = drawn_with(project, monkeypatch, np.array([-1, 1, 1])).command("verify")
    assert said.status == 1 and "do not meet the allocation's bounds and targets" in said.out


def test_a_solver_that_stops_early_is_told_of_and_the_targets_are_still_met(project, monkeypatch):
    milp = optimize.milp

    def without_time(*arguments, options, **more):
        return milp(*arguments, options=options | {"time_limit": 0}, **more)

    monkeypatch.setattr(optimize, "milp", without_time)
    project.write("frame.csv", shops.frame())
    assert "The solver stopped" in project.survey(PRECISION).do("draw").err
    n = project.table("allocation").set_index("stratum")["n"]
    staff = shops.frame().groupby("region")["staff"]
    assert (np.sqrt((1 / n - 1 / 20) * staff.var()) / staff.mean() <= 0.1).all()


@pytest.mark.parametrize("order", [("sales", "costs"), ("costs", "sales")])
def test_a_row_that_breaks_the_rules_of_two_variables_verifies(project, order):
    ids = shops.drawn(
        project, *(f"[variables.{name}]\nmin = 0" for name in order), estimate("costs")
    )
    returns = shops.returns(ids).assign(costs=1.0)
    returns.loc[0, ["sales", "costs"]] = -1
    project.write("field/1/a.csv", returns)
    project.do("collect")
    assert len(project.table("rejects")) == 1
    project.do("verify")
