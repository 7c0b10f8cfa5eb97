"""The studies of the four papers, at a small scale."""

from samplewright.studies import __main__ as command
from samplewright.studies import allocations, efficiencies, subpopulations, variances


def test_the_page_holds_what_the_deterministic_studies_give():
    page = command.PAGE.read_text(encoding="utf-8")
    assert command.markdown(variances.table_7_2()) in page
    assert command.markdown(subpopulations.khorasan()) in page
    assert all(f"<!-- {name} -->\n| " in page for name in command.STUDIES)


def test_the_largest_populations_get_about_the_printed_allocation():
    last = allocations.table("A", 2).iloc[-1]
    found, printed = (map(float, last[name].split()) for name in ("Optimal", "Printed optimal"))
    assert all(abs(a - b) <= 2 for a, b in zip(found, printed, strict=True))


def test_knowing_the_number_of_clusters_gives_the_better_total():
    assert (subpopulations.simulation(100)["Total: unknown over known"].astype(float) > 1).all()


def test_modified_poisson_beats_simple_random_sampling_when_size_tells_much():
    figures = efficiencies.over_simple_random(200)["Eff"].str.split(", ").explode().astype(float)
    assert figures.min() > 1
