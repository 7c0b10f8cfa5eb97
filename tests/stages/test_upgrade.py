"""What a later algorithm does to a round that an earlier one has made."""

import pytest
import shops
from project import estimate

from samplewright.stages.collection.responses import RESPONSES

CALIBRATION = '[weighting]\ncalibrate = { to = ["staff"], totals = "totals.csv" }'
OLD, NEW = RESPONSES.algorithm, RESPONSES.algorithm + 1


def calibrated(project):
    project.write("totals.csv", "variable,total\nstaff,960\n")
    project.write("field/1/a.csv", shops.returns(shops.drawn(project, CALIBRATION)))
    project.do("run")


@pytest.fixture
def upgraded(project, prepared, monkeypatch):
    """An estimated round, after the responses stage has got a later algorithm."""
    prepared(project, calibrated)

    def upgrade():
        monkeypatch.setitem(RESPONSES.compute, NEW, RESPONSES.compute[OLD])
        return project

    return upgrade


def standing(project):
    """The first round's state, and the algorithm of its responses."""
    ((algorithm,),) = project.sql(
        "SELECT details ->> 'algorithm' FROM stages "
        "WHERE kind = 'responses' AND round = '1' AND is_current"
    )
    return project.json("status")["rounds"][0]["state"], int(algorithm)


def test_a_release_stays_until_what_it_rests_on_changes(project, upgraded):
    project.do("release")
    assert f"keeps algorithm {OLD} for its responses" in upgraded().do("estimate").err
    assert standing(project) == ("released", OLD)
    project.write("totals.csv", "variable,total\nstaff,1000\n")
    project.do("estimate")
    assert standing(project) == ("estimated", NEW)
    project.do("verify")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("section", "expected"),
    [
        ("[estimation]\nconfidence = 0.9", ("estimated", NEW)),
        (estimate("shops", statistic="count"), ("estimated", NEW)),
        ('[report]\ntitle = "Shops"', ("released", OLD)),
    ],
)
def test_only_estimate_upgrades_and_only_for_other_figures(project, upgraded, section, expected):
    project.do("release")
    upgraded().write("survey.toml", f"{project.file.read_text()}\n{section}")
    project.do("collect")
    assert standing(project) == ("released", OLD)
    project.do("estimate")
    assert standing(project) == expected


def test_estimates_of_an_earlier_algorithm_are_not_released_in_silence(project, upgraded):
    assert "An earlier samplewright made the responses" in upgraded().do("release").err


@pytest.mark.slow
def test_an_unreleased_round_is_upgraded_by_estimate_alone(project, upgraded):
    upgraded().do("collect")
    assert standing(project) == ("estimated", OLD)
    project.do("estimate")
    assert standing(project) == ("estimated", NEW)
    assert "earlier samplewright" not in project.do("release").err


@pytest.mark.slow
def test_the_base_of_a_released_change_stays_too(project, upgraded):
    project.do("draw", "--round", "2")
    project.write("field/2/a.csv", shops.returns(project.table("sample")["id"]))
    project.do("run")
    project.do("release")
    changes = project.table("changes")
    upgraded().do("estimate", "--round", "1")
    assert standing(project) == ("estimated", OLD)
    assert project.table("changes").equals(changes)
