"""Classifications through the flows: changes, revisions, storage and ``check``."""

import numpy as np
import pytest
from industries import LEVELS, LIST, assert_same_as_levels, firms
from memory_project import MemoryProject
from project import estimate

from samplewright.stages.estimation.estimation_context import EstimationContext
from samplewright.stages.revisions.causes import CAUSES

DESIGN = """
[frame]
file = "frame.csv"
id = "id"
strata = ["region"]
size = "staff"
[allocation]
n = 100
[selection]
method = "pareto"
seed = 1
coordinate = true
rotation = 0.2
[responses]
files = "field/{round}/*"
[weighting]
calibrate = { to = ["region", "staff"] }
[confidentiality]
min_contributors = 1
p_percent = 0
[variables]
industry.hierarchy = "industries.csv"
sales.impute = { method = "ratio", on = "staff" }
"""
KINDS = {
    "total": {"variable": "sales"},
    "median": {"variable": "sales", "statistic": "quantile", "q": 0.5},
    "shares": {"variable": "exports", "statistic": "proportion"},
}
BY_INDUSTRY = estimate("sales", by=["industry"])


def survey(project, *estimates):
    project.write("frame.csv", firms().drop(columns=["sales", "exports"]))
    project.write("industries.csv", LIST)
    return project.survey(DESIGN, *estimates)


def answer(project, label, seed, part=slice(None), file="a.csv"):
    project.do("draw", "--round", label)
    returns = firms()[["id", "sales", "exports"]].assign(own_code=firms()["industry"])
    returns["sales"] *= np.random.default_rng(seed).uniform(0.9, 1.2, len(returns))
    returns.loc[seed::9, "sales"] = np.nan
    sampled = returns["id"].isin(project.table("sample", "--round", label)["id"])
    project.write(f"field/{label}/{file}", returns[sampled][part])
    return project.do("run", "--round", label)


@pytest.mark.slow
def test_each_level_has_the_changes_and_revisions_of_a_plain_column(project):
    names = [(kind, by) for kind in KINDS for by in ("industry", *LEVELS)]
    survey(project, *(estimate(f"{k} {by}", by=[by, "region"], **KINDS[k]) for k, by in names))
    answer(project, "1", 1)
    project.do("release")
    answer(project, "2", 2, slice(80))
    project.do("release")
    answer(project, "2", 3, slice(70, 95), "late.csv")
    for name, columns in {
        "changes": ["difference", "se", "growth_se", "correlation", "flag"],
        "revisions": ["change", *CAUSES],
    }.items():
        table = project.table(name)
        assert table[columns[1]].abs().sum() > 0
        for kind in KINDS:
            nested, *plain = (
                table[table["name"] == f"{kind} {by}"] for k, by in names if k == kind
            )
            assert_same_as_levels(nested, plain, columns)
    shares = project.table("quality").query("indicator == 'imputed_share'")
    assert shares["domain"].str.startswith("industry=G,").any()
    (project.folder / "industries.csv").unlink()
    assert "estimate(s) (unchanged since" in project.do("estimate").err
    project.do("verify")


@pytest.mark.slow
def test_a_code_that_gets_another_parent_is_a_revision_by_settings_and_is_told_with_the_changes(
    project,
):
    answer(survey(project, BY_INDUSTRY), "1", 1)
    project.do("release")
    path = project.folder / "industries.csv"
    assert "belongs to the survey" in project.refused("export", "estimates", "-o", path)
    moved = project.figure(domain="industry=46").estimate
    project.write(
        "industries.csv", LIST.assign(parent=LIST["parent"].mask(LIST["code"] == "46", "08"))
    )
    assert 'classifications.industry was "9 codes, ' in project.do("release").err
    project.do("estimate")
    table = project.table("revisions").set_index("domain").query("abs(change) > 1e-6")
    expected = {"industry=G": -moved, "industry=B": moved, "industry=08": moved}
    assert table["settings"].to_dict() == pytest.approx(expected)
    assert "1 code(s) of 'industry' had another parent in round 1" in answer(project, "2", 2).err


@pytest.fixture
def groups(tmp_path):
    """Those of a round in which ten units answered, for some columns."""
    project = survey(MemoryProject(tmp_path), estimate("sales", by=["industry", "own_code"]))
    project.edit("[variables]", '[variables]\nown_code.hierarchy = "industries.csv"')
    project.edit('calibrate = { to = ["region", "staff"] }', "nonresponse_cells = []")
    answer(project, "1", 1, slice(10))
    stage = project.store.current("1", "estimates")
    context, (spec,) = stage.cached(EstimationContext.of), stage.settings.estimates
    return lambda *by: context.groups(spec.model_copy(update={"by": list(by)}))


def test_each_group_is_in_one_partition_and_listed_only_if_no_respondent_made_it(groups):
    crossed = groups("industry", "own_code")
    found = np.concatenate([np.unique(own[own >= 0]) for own in crossed.partitions])
    assert len(crossed.partitions) == 9 and sorted(found) == list(range(crossed.count))
    assert not crossed.listed.any()
    for own in (groups("industry"), groups("own_code")):
        assert [code for (code,) in own.keys] == LIST["code"].tolist() and own.listed.all()


def test_check_refuses_the_codes_that_the_list_lacks_in_the_frame_and_in_returns(project):
    survey(project, BY_INDUSTRY, estimate("own", variable="sales", by=["own_code"]))
    project.edit("[variables]", '[variables]\nown_code.hierarchy = "industries.csv"')
    returns = {"id": ["u1", "u2"], "sales": [1, 2], "own_code": ["47", "8"]}
    said = project.refused("check", "--responses", project.write("a.csv", returns))
    assert "'8' (it has '08')" in said
    path = project.write("a.csv", returns | {"own_code": ["47", "08"]})
    assert "code of an upper level" in project.do("check", "--responses", path).err
    project.write("industries.csv", LIST[:-1])
    assert "The classification of 'industry' lacks 1 code(s)" in project.refused("check")
