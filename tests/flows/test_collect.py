import pytest
import shops
from project import estimate

pytestmark = pytest.mark.both_stores

OUTCOMES = (
    shops.RESPONSES + 'outcome = "result"\noutcomes = { complete = ["rr"], noncontact = ["nr"] }'
)


def counts(project):
    """Accepted, rejected and duplicate rows, which must add up to the rows read."""
    batches = project.table("batches")
    parts = batches[["accepted", "rejected", "duplicates"]]
    assert parts.sum(axis=1).tolist() == batches["read"].tolist()
    assert parts["rejected"].sum() == len(project.table("rejects"))
    assert parts["accepted"].sum() == len(project.table("responses"))
    return parts.sum().tolist()


def send(project, name, *lines, header="id,sales"):
    project.write(f"field/1/{name}.csv", "\n".join([header, *lines]))
    return project.do("collect")


def sales(project):
    return project.table("responses")["sales"].tolist()


def test_unusable_rows_are_rejected_with_file_row_and_reason(project):
    a, b, c, *_ = ids = shops.drawn(project)
    unsampled = min(set(shops.frame()["id"]) - set(ids))
    send(
        project,
        "a",
        f"{a},1",
        "999,2",
        f"{unsampled},3",
        ",4",
        f"{b},lots",
        "",
        f"{c},5,6",
        f"{c.lstrip('0')},7",
    )
    rejects = project.table("rejects")
    assert set(rejects["file"]) == {"field/1/a.csv"}
    assert dict(zip(rejects["row"], rejects["reason"], strict=True)) == {
        3: "id '999' is neither in the frame nor in the sample",
        4: f"id '{unsampled}' is in the frame but not in the sample",
        5: "id is empty",
        6: "sales is 'lots'; expected a number",
        8: "has 3 cell(s) where the header has 2",
        9: f"id '{c.lstrip('0')}' is neither in the frame nor in the sample, but '{c}' is sampled: "
        "probably leading zeros were lost or added",
    }
    assert counts(project) == [1, 6, 0]


@pytest.mark.warehouse_only
def test_the_same_file_twice_changes_nothing_even_under_another_name(project):
    path = project.write("elsewhere.csv", shops.returns(shops.drawn(project)))
    project.do("collect", path)
    before = project.sql("SELECT * FROM store.stages")
    project.write("field/1/copy.csv", path.read_bytes())
    project.do("collect")
    project.do("collect", path)
    assert project.sql("SELECT * FROM store.stages") == before


def test_the_repeated_rows_of_a_cumulative_export_are_counted_as_duplicates(project):
    a, b, *_ = shops.drawn(project)
    send(project, "day 1", f"{a},1.5", f"{a},1.5", "999,9")
    send(project, "day 2", f"1.50,{a}", "9,999", f"2,{b}", header="Sales,ID")
    assert counts(project) == [2, 1, 3]


def test_the_later_batch_wins_and_both_versions_are_kept(project):
    a, *_ = shops.drawn(project)
    project.write("field/1/week 10.csv", f"id,sales\n{a},2")
    send(project, "week 9", f"{a},1")
    assert sales(project) == [2]
    assert project.table("rejects")["reason"].tolist() == [
        "superseded by field/1/week 10.csv row 2"
    ]
    if project.warehouse.exists():
        assert project.sql("SELECT columns['sales'] FROM returns ORDER BY 1") == [("1",), ("2",)]


def test_a_repeat_of_an_old_return_does_not_undo_its_correction(project):
    a, b, *_ = shops.drawn(project)
    send(project, "export 1", f"{a},1")
    send(project, "correction", f"{a},2")
    said = send(project, "export 2", f"{a},1", f"{b},3")
    assert sales(project) == [2, 3]
    assert "sending it again does not restore it" in said.err


def test_the_latest_time_wins_whatever_the_order_of_arrival(project):
    a, *_ = shops.drawn(project, 'time = "sent"')
    send(project, "a", f"{a},1,2026-03-01T09:30:00Z", header="id,sales,sent")
    send(
        project,
        "b",
        f"{a},2,2026-03-01T10:00:00+02:00",
        f"{a},3,28/02/2026",
        header="id,sales,sent",
    )
    assert sales(project) == [1]


@pytest.mark.parametrize("order", [1, -1])
def test_a_tie_is_reported_and_neither_row_counts_until_one_is_sent_again(project, order):
    a, b, *_ = shops.drawn(project)
    said = send(project, "a", *[f"{a},1", f"{a},2", f"{b},3"][::order])
    assert "2 row(s) rejected as tie" in said.err
    assert counts(project) == [1, 2, 0]
    send(project, "b", f"{a},2")
    assert sales(project) == [2, 3]
    counts(project)


def test_each_unmapped_outcome_is_listed_with_its_count_and_none_is_a_response(project):
    ids = shops.drawn(project, responses=OUTCOMES)
    codes = ["rr", "rr", "nr", "", "refusal", "refusal"]
    said = send(
        project,
        "a",
        *(f"{i},1,{c}" for i, c in zip(ids, codes, strict=False)),
        header="id,sales,result",
    )
    assert "outcome code 'refusal' (2), a blank outcome code (1)" in said.err
    assert project.table("responses")["outcome"].tolist() == ["complete", "complete", "noncontact"]
    project.edit("noncontact =", 'refusal = ["refusal"], noncontact =')
    project.do("collect")
    assert counts(project) == [5, 1, 0]


def test_an_unreadable_file_does_not_block_the_others_and_the_status_shows_it(project):
    project.write("field/1/b.csv", shops.returns(shops.drawn(project)))
    project.write("field/1/a.xlsx", b"PK\x03\x04 cut short")
    project.write("field/1/c.csv", "unit,sales\n001,4")
    message = project.refused("collect")
    assert "a.xlsx is damaged" in message and "c.csv lacks the column(s) 'id'" in message
    assert counts(project) == [18, 0, 0]
    assert "not collected: a.xlsx, c.csv" in project.do("estimate").err


def test_a_file_with_an_ambiguous_number_waits_for_the_setting_that_decides_it(project):
    a, b, *_ = shops.drawn(project)
    send(project, "a", f"{a},2.125")
    project.write("field/1/b.csv", f"id;sales\n{b};1,234")
    message = project.refused("collect")
    assert "b.csv, row 2, column 'sales'" in message and 'decimal = ","' in message
    project.edit("[responses]", '[responses]\ndecimal = ","')
    project.do("collect")
    assert sales(project) == [2.125, 1.234]


def test_a_new_name_for_a_column_applies_to_batches_whose_files_are_gone(project):
    a, *_ = shops.drawn(project)
    send(project, "a", f"{a},5", header="id,Q7")
    (project.folder / "field/1/a.csv").unlink()
    project.edit("[responses]", '[responses]\nrename = { q7 = "sales" }')
    project.do("collect")
    assert sales(project) == [5]


@pytest.mark.parametrize(
    ("action", "kept", "edits"),
    [
        ("reject", [5], []),
        ("blank", [-1, -1, -1, 5], ["blank"] * 3),
        ("warn", [-2, 101, -1, 5], ["warn", "warn", "blank"]),
    ],
)
def test_a_value_that_breaks_its_rules_rejects_blanks_or_warns(project, action, kept, edits):
    ids = shops.drawn(
        project, f'[variables.sales]\ntype = "integer"\nmin = 0\nmax = 100\non_error = "{action}"'
    )
    send(project, "a", *(f"{i},{v}" for i, v in zip(ids, [-2, 101, 2.5, 5], strict=False)))
    assert project.table("responses")["sales"].fillna(-1).tolist() == kept
    assert project.table("edits")["action"].tolist() == edits
    counts(project)


def test_missing_codes_are_empty_and_other_codes_must_be_listed(project):
    rules = '[variables.sales]\nmin = 0\nmissing = [-9, "DK"]\n[variables.open]\ncodes = ["Y", "N"]'
    a, b, c, *_ = shops.drawn(project, rules)
    send(project, "a", f"{a},-9.0,Y", f"{b},DK,", f"{c},1,maybe", header="id,sales,open")
    assert project.table("responses")["sales"].isna().tolist() == [True, True]
    assert project.table("rejects")["reason"].tolist() == ["open is 'maybe'; expected one of Y, N"]


@pytest.mark.parametrize(
    ("action", "kept"), [("reject", [3, 3]), ("blank", [3, -1, 3]), ("warn", [3, 3, 3])]
)
def test_a_rule_across_variables_rejects_blanks_or_warns(project, action, kept):
    a, b, c, *_ = shops.drawn(
        project, f'[[rules]]\ncheck = "food + drink <= sales"\non_error = "{action}"'
    )
    send(project, "a", f"{a},3,1,2", f"{b},3,2,2", f"{c},3,,9", header="id,sales,food,drink")
    assert project.table("responses")["sales"].fillna(-1).tolist() == kept
    told = project.table("rejects" if action == "reject" else "edits")["reason"]
    assert set(told) == {"breaks food + drink <= sales: food = 2, drink = 2, sales = 3"}


def test_a_rule_can_compare_a_return_with_the_frame(project):
    a, b, *_ = shops.drawn(project, '[[rules]]\ncheck = "sales <= 10 * staff"')
    send(project, "a", f"{a},50", f"{b},5000")
    assert project.table("rejects")["id"].tolist() == [b]


def test_members_replace_an_earlier_noncontact_of_their_unit(project):
    a, b, *_ = shops.drawn(project, 'member = "till"', responses=OUTCOMES)
    header = "id,till,sales,result"
    send(project, "a", f"{a},,,nr", f"{b},1,4,rr", header=header)
    send(project, "b", f"{a},1,2,rr", f"{a},2,3,rr", f"{b},1,5,rr", header=header)
    assert sales(project) == [2, 3, 5]
    assert counts(project) == [3, 2, 0]


def test_collecting_and_estimating_wait_for_what_comes_before(project):
    project.write("frame.csv", shops.frame())
    project.survey(shops.DESIGN, shops.RESPONSES, estimate("staff"))
    assert "no sample yet" in project.refused("collect")
    assert "waits for returns" in project.do("run").err
    assert "no returns yet" in project.refused("estimate")


@pytest.mark.warehouse_only
def test_status_gives_response_rates_by_stratum_unweighted_and_weighted(project):
    ids = shops.drawn(project)
    assert project.json("status")["rounds"][0]["state"] == "drawn"
    project.write("field/1/a.csv", shops.returns(ids[:12]))
    project.do("collect")
    sample = project.table("sample").assign(back=lambda s: s["id"].isin(ids[:12]))
    rates = {row["domain"]: row for row in project.json("status")["response"]}
    for domain, rows in [("all", sample), ("region=NA", sample[sample["stratum"] == "NA"])]:
        assert rates[domain]["rr1"] == pytest.approx(rows["back"].mean())
        assert rates[domain]["rr6_weighted"] == pytest.approx(
            rows["weight"] @ rows["back"] / rows["weight"].sum()
        )
    assert "66.7%" in project.do("status").out


def test_an_export_that_has_gained_a_column_does_not_undo_a_correction(project):
    a, b, *_ = shops.drawn(project)
    send(project, "1", f"{a},100", f"{b},3")
    send(project, "2", f"{a},1")
    send(project, "3", f"{a},100,today", f"{b},3,today", header="id,sales,exported")
    assert sales(project) == [1, 3]


@pytest.mark.warehouse_only
def test_a_wrong_file_can_be_withdrawn(project):
    a, *_ = shops.drawn(project)
    send(project, "right", f"{a},1")
    send(project, "wrong", f"{a},2")
    project.edit(
        "[responses]", f'[responses]\nwithdrawn = ["{project.json("retrieve")[-1]["sha256"][:8]}"]'
    )
    project.do("collect")
    assert sales(project) == [1]
    project.edit("withdrawn = [", f'withdrawn = ["{project.json("retrieve")[1]["sha256"]}", ')
    assert "is withdrawn" in project.refused("estimate")


def test_a_submission_that_a_supervisor_rejects_later_goes_out(project):
    a, b, *_ = shops.drawn(project, 'format = "odk"')
    for name, state in (("1", ""), ("2", "rejected")):
        send(project, name, f"{a},100,{state}", f"{b},3,", header="id,sales,ReviewState")
    assert sales(project) == [3]
    assert counts(project) == [1, 2, 1]


def test_a_batch_that_lacks_a_column_and_a_response_that_is_displaced_are_warned_of(project):
    a, b, *_ = shops.drawn(project, responses=OUTCOMES)
    send(project, "1", f"{a},1,rr", header="id,sales,result")
    said = send(project, "2", f"{a},,nr", f"{b},2,rr", header="id,sales_2026,result")
    assert "2.csv lacks 'sales'" in said.err and "which is no response" in said.err


@pytest.mark.warehouse_only
def test_exporting_estimates_that_are_out_of_date_warns_and_no_input_is_overwritten(estimated):
    send(estimated, "b", f"{estimated.table('sample')['id'][0]},5")
    assert "have changed since the estimates" in estimated.do("export", "estimates").err
    assert "not overwritten" in estimated.refused(
        "export", "sample", "-o", estimated.folder / "frame.csv"
    )
