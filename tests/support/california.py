"""The California designs whose samples and R results are pinned in tests/reference."""

from project import census, estimate

_FRAME = '[frame]\nfile = "frame.csv"\nid = "school"\n'
_STRATIFIED = (
    'strata = ["type"]\n[allocation]\nmethod = "fixed"\nsizes = { E = 100, H = 50, M = 50 }\n'
)
_SAMPFORD = 'strata = ["type"]\nsize = "tested"\n[allocation]\nmethod = "rao"\n'

DESIGNS = {
    "stratified": _FRAME + _STRATIFIED,
    "clustered": _FRAME + 'cluster = "district"\n[allocation]\nn = 40\n',
    "two_stage": _FRAME + 'cluster = "district"\n[allocation]\nn = 80\n[second_stage]\nn = 4\n',
    "sampford": _FRAME + "take_all_above = 3000\n" + _SAMPFORD + "n = 400\n",
    "sampford_alameda": _FRAME + _SAMPFORD + "n = 20\n",
    "sampford_clusters": _FRAME + 'cluster = "district"\nsize = "tested"\n[allocation]\nn = 60\n',
}
SEED = "[selection]\nseed = 1\n"
ESTIMATES = [
    estimate("total", variable="api00", by=["award"]),
    estimate("mean", statistic="mean", variable="api00", by=["award"]),
    estimate("ratio", statistic="ratio", variable="api00", denominator="api99"),
    estimate("proportion", statistic="proportion", variable="award"),
    estimate("count", statistic="count", where="meals > 50"),
    estimate("mean_where", statistic="mean", variable="api00", where="meals > 50"),
]


def set_up(project, design, *more):
    schools = census()
    project.write(
        "frame.csv", schools[schools["county"] == "Alameda"] if "alameda" in design else schools
    )
    return project.survey(DESIGNS[design], SEED, *more, *ESTIMATES)
