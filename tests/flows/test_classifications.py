"""Classifications through the flows: changes, revisions, storage and ``check``."""

from industries import LIST, firms
from project import estimate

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
BY_INDUSTRY = estimate("sales", by=["industry"])


def survey(project, *estimates):
    project.write("frame.csv", firms().drop(columns=["sales", "exports"]))
    project.write("industries.csv", LIST)
    return project.survey(DESIGN, *estimates)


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
