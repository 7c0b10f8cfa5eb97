import pandas as pd
import pytest
import shops

pytestmark = pytest.mark.both_stores


def stored(project):
    return project.sql("SELECT * FROM store.stages ORDER BY stage_id")


def small(project, sizes, n, *keys):
    project.write("frame.csv", {"id": list("abcdefgh"[: len(sizes)]), "x": sizes})
    frame = '[frame]\nfile = "frame.csv"\nid = "id"\nsize = "x"'
    return project.survey(frame, *keys, f"[allocation]\nn = {n}")


@pytest.mark.warehouse_only
def test_the_field_list_has_the_sample_with_its_frame_columns(drawn):
    listed = pd.read_csv(
        drawn.folder / "output/test/1/field-list.csv", dtype=str, keep_default_na=False
    )
    assert list(listed) == ["id", "stratum", "probability", "weight", "region", "staff"]
    assert listed["id"].tolist() == drawn.table("sample")["id"].tolist()
    assert listed["stratum"].value_counts().to_dict() == {"NA": 6, "EU": 6, "AS": 6}


@pytest.mark.parametrize("form", ["shuffled", "parquet", "columns reversed"])
def test_the_same_frame_in_another_form_gives_the_same_sample(drawn, form):
    first, frame = drawn.table("sample"), shops.frame()
    drawn.forget()
    if form == "parquet":
        frame.astype({"staff": float}).to_parquet(drawn.folder / "frame.parquet")
        drawn.edit("frame.csv", "frame.parquet")
    else:
        drawn.write(
            "frame.csv",
            frame.sample(frac=1, random_state=0) if form == "shuffled" else frame.iloc[:, ::-1],
        )
    drawn.do("draw")
    pd.testing.assert_frame_equal(drawn.table("sample"), first, check_exact=True)


@pytest.mark.warehouse_only
def test_running_again_adds_no_stage_even_if_the_rows_were_shuffled(estimated):
    before = stored(estimated)
    estimated.write("frame.csv", shops.frame()[::-1])
    assert "unchanged since run" in estimated.do("run").err
    assert stored(estimated) == before


@pytest.mark.warehouse_only
def test_a_changed_frame_is_refused_and_the_change_is_described(drawn):
    before, frame = stored(drawn), shops.frame()
    frame.loc[4, "staff"] += 1
    drawn.write("frame.csv", frame[:-1])
    message = drawn.refused("draw")
    for part in (
        "--redraw",
        "1 id(s) are gone, such as '060'",
        "'staff' differs in 1 row(s), such as '005'",
    ):
        assert part in message
    assert stored(drawn) == before


@pytest.mark.parametrize(
    ("old", "new", "change"),
    [
        ("n = 18", "n = 20", "allocation.n was 18 and is 20"),
        ("seed = 7", "seed = 8", "selection.seed was 7"),
    ],
)
def test_a_changed_design_is_refused(drawn, old, new, change):
    drawn.edit(old, new)
    assert change in drawn.refused("run")


@pytest.mark.warehouse_only
def test_a_redraw_stores_its_reason_and_keeps_the_old_sample(drawn):
    first = drawn.table("sample")
    drawn.edit("n = 18", "n = 21")
    drawn.do("draw", "--redraw", "more budget")
    assert len(drawn.table("sample")) == 21
    assert drawn.json("runs")[-1]["reason"] == "more budget"
    pd.testing.assert_frame_equal(drawn.table("sample", "--run", 1), first)


@pytest.mark.warehouse_only
def test_a_redraw_needs_a_reason(drawn):
    assert "needs a reason" in drawn.refused("draw", "--redraw", " ")


def test_a_redraw_that_fails_leaves_the_round_as_it_was(drawn):
    drawn.write("frame.csv", shops.frame()[:12])
    assert "feasible range is 6 to 12" in drawn.refused("draw", "--redraw", "new frame")
    assert len(drawn.table("frame")) == 60
    drawn.write("frame.csv", shops.frame())
    drawn.do("draw")


@pytest.mark.warehouse_only
def test_a_redraw_withdraws_the_old_estimates_and_matches_the_returns_anew(estimated):
    old = set(estimated.table("sample")["id"])
    estimated.edit("seed = 7", "seed = 8")
    estimated.do("draw", "--redraw", "wrong seed")
    assert "no estimates yet" in estimated.refused("export", "estimates")
    estimated.do("collect")
    assert set(estimated.table("rejects")["id"]) == old - set(estimated.table("sample")["id"])


@pytest.mark.warehouse_only
def test_a_seed_is_made_once_and_replays_when_written_into_the_file(project):
    project.write("frame.csv", shops.frame())
    project.survey(shops.DESIGN.replace("seed = 7", "")).do("draw")
    first = project.table("sample")
    project.do("draw")
    seed = project.json("show", 2)["stages"][-1]["details"]["seed"]
    project.edit("[selection]", f"[selection]\nseed = {seed}")
    project.do("draw")
    project.forget()
    project.do("draw")
    pd.testing.assert_frame_equal(project.table("sample"), first)


@pytest.mark.warehouse_only
def test_each_round_has_its_own_sample_and_an_unchanged_frame_is_stored_once(drawn):
    drawn.do("draw", "--round", "2026-Q4")
    assert (
        drawn.table("sample")["id"].tolist() != drawn.table("sample", "--round", "1")["id"].tolist()
    )
    assert drawn.sql("SELECT count(*) FROM store.frame") == [(60,)]


def test_returns_are_weighted_by_the_design_that_was_drawn(estimated):
    before = estimated.figure().estimate
    estimated.edit("n = 18", "n = 30")
    assert "keeps the design" in estimated.do("estimate").err
    assert estimated.figure().estimate == before


@pytest.mark.warehouse_only
def test_all_faults_of_a_frame_are_reported_by_kind_and_nothing_is_stored(project):
    frame = shops.frame().astype(str)
    frame.loc[[3, 4], "id"] = "twin"
    frame.loc[5, "id"], frame.loc[6, "region"] = "", " "
    frame.loc[10:16, "staff"] = "0"
    frame.loc[[20, 21], "staff"] = ["many", "inf"]
    project.write("frame.csv", frame)
    message = project.survey(shops.DESIGN).refused("draw")
    for fault in (
        "'id' is repeated in 2 row(s): row 5 ('twin'), row 6 ('twin')",
        "'id' is empty in 1 row(s): row 7",
        "'region' is empty in 1 row(s): row 8",
        "'staff' is zero, negative or missing in 7 row(s): row 12 ('0')",
        "'staff' is not a finite number in 2 row(s): row 22 ('many'), row 23 ('inf')",
    ):
        assert fault in message
    assert stored(project) == []
    (run,) = project.json("runs")
    assert run["outcome"] == "failed" and "is repeated" in run["message"]


@pytest.mark.parametrize(
    ("last", "fault"),
    [
        ("Total,NA,9", "names a totals row"),
        (f"Alle,NA,{shops.frame()['staff'].sum()}", "is the sum of all others"),
        ("1.61119E+12,NA,9", "rounded by a spreadsheet"),
        ("061,NA", "row 62 has 2 cell(s) where the header has 3"),
    ],
)
def test_a_row_that_is_no_unit_is_refused(project, last, fault):
    project.write("frame.csv", shops.frame().to_csv(index=False) + last)
    assert fault in project.survey(shops.DESIGN).refused("draw")


def test_a_missing_column_is_named_with_the_nearest_one(project):
    project.write("frame.csv", shops.frame().rename(columns={"staff": "staf"}))
    assert "'staff' is missing. Did you mean 'staf'?" in project.survey(shops.DESIGN).refused(
        "draw"
    )


def test_ids_that_differ_only_in_zeros_are_two_units(project):
    project.write("frame.csv", {"id": ["034", "34"]})
    project.survey('[frame]\nfile = "frame.csv"\nid = "id"\n[allocation]\nn = 2').do("draw")
    assert project.table("sample")["id"].tolist() == ["034", "34"]


def test_sizes_of_zero_are_refused_with_their_rows_and_the_setting(project):
    message = small(project, [0, 0, 10, 20], 3).refused("draw")
    assert "row 2 ('0'), row 3 ('0')" in message and "bad_size" in message


def test_bad_sizes_can_be_excluded_with_a_warning(project):
    assert "2 row(s)" in small(project, [0, None, 10, 20], 2, 'bad_size = "exclude"').do("draw").err
    assert project.table("sample")["id"].tolist() == ["c", "d"]


def test_bad_sizes_can_take_the_smallest_size(project):
    small(project, [-1, None, 10, 20], 2, 'bad_size = "smallest"').do("draw")
    for row in project.table("sample").itertuples():
        assert row.probability == pytest.approx(0.8 if row.id == "d" else 0.4)


@pytest.mark.parametrize("method", ["srs", "sampford"])
def test_declared_take_all_units_are_always_selected(project, method):
    small(
        project, [9, 9, 9, 9, 10, 11], 4, f'take_all_above = 10\n[selection]\nmethod = "{method}"'
    ).do("draw")
    assert project.table("sample")["probability"].tolist() == [0.5, 0.5, 1, 1]
    assert project.table("allocation").values.tolist() == [["all", 6, 4, 2]]


def test_whole_clusters_are_selected_by_the_sum_of_their_sizes(project):
    frame = shops.frame().assign(street=[f"s{k // 4}" for k in range(60)])
    project.write("frame.csv", frame)
    project.survey(
        shops.DESIGN.replace('strata = ["region"]', 'cluster = "street"').replace("18", "3")
    ).do("draw")
    sample, sizes = project.table("sample"), frame.groupby("street")["staff"].sum()
    assert sample["cluster"].value_counts().tolist() == [4, 4, 4]
    assert sample["probability"].tolist() == pytest.approx(
        (3 * sizes / sizes.sum())[sample["cluster"]].tolist()
    )


def test_a_cluster_in_two_strata_is_refused(project):
    project.write("frame.csv", shops.frame().assign(street="high"))
    project.survey(shops.DESIGN.replace("[frame]", '[frame]\ncluster = "street"'))
    assert "'street' lies in several strata in 60 row(s)" in project.refused("draw")


def test_strata_of_several_columns_are_named_by_both_and_sorted_as_numbers(project):
    project.write("frame.csv", shops.frame().assign(band=[10] * 30 + [9] * 30))
    project.survey(shops.DESIGN.replace('["region"]', '["band", "region"]')).do("draw")
    assert project.table("allocation")["stratum"].tolist()[2:4] == [
        "band=9, region=NA",
        "band=10, region=AS",
    ]
