"""The methods, told from the settings that the stored stages were made with."""

from collections.abc import Iterator

from ...formats.arrow import pc
from ...methods.designs.selection import DESIGNS
from ...methods.estimation.statistics import STATISTICS
from ...methods.variance.replication import METHODS
from ...methods.variance.strategies import STRATEGIES
from ...schemas.survey.design import Frame, GivenSample
from ...stages.selection.coordination import first_stage
from ..document import Part, Section
from ..edition import Edition
from ..phrases import listed, quoted
from .weighting_methods import weighting

_VARIANCES = {name: strategy.title for name, strategy in STRATEGIES.items()} | {
    "known_clusters": "the formula of Hossaini and Rezaei Roknabady (2021)"
}
_ESTIMATORS = {
    "size_adjusted": "adjusted for the realised size of the sample",
    "known_clusters": "estimated from the known number of the subpopulation's clusters, "
    "without calibration",
}


def methods(edition: Edition) -> Section:
    section = edition.sample.input("frame").settings.section
    design = _drawn(edition, section) if isinstance(section, Frame) else _given(edition, section)
    described = [
        tell(stage) for stage in edition.own_stages if (tell := stage.declaration.describe)
    ]
    paragraphs = [
        design,
        weighting(edition),
        described,
        _estimation(edition),
        _confidentiality(edition),
    ]
    return Section("Methods", [Part(text=[text for own in paragraphs if (text := " ".join(own))])])


def _drawn(edition: Edition, frame: Frame) -> Iterator[str]:
    sample, stage = edition.sample, edition.sample.input("allocation")
    table, write, named = stage.table("allocation"), edition.marks, edition.phrases.named
    population, n, certain = (pc.sum(table[key]).as_py() for key in ("population", "n", "take_all"))
    allocation = stage.settings.allocation
    selection = sample.settings.selection
    design, second = selection.method, sample.settings.second_stage
    units = "clusters" if frame.cluster or second else "units"
    strata = _strata(edition, table.num_rows, frame.strata)
    yield f"The frame has {write(population)} {units}{strata}."
    if frame.bad_size == "exclude":
        yield "Rows without a positive size were excluded, and no estimate covers them."
    size = "A sample" if DESIGNS[design].fixed_size else "An expected sample"
    shared = f"allocated to the strata {allocation.rule.title}, and " * (table.num_rows > 1)
    chances = (
        f", with probabilities proportional to {named([frame.size])}"
        if frame.size and not DESIGNS[design].equal_probabilities
        else ""
    )
    order = f", in the order of {named(selection.order)}" if selection.order else ""
    yield f"{size} of {write(n)} was {shared}selected by {DESIGNS[design].title}{chances}{order}."
    if certain:
        verb = "was" if certain == 1 else "were"
        yield f"{write(certain)} of them {verb} certain to be selected."
    if not DESIGNS[design].fixed_size:
        drawn = first_stage(sample).table("sample")
        yield (
            "The draw gave "
            f"{write(pc.count_distinct(pc.coalesce(drawn['cluster'], drawn['id'])).as_py())}."
        )
    if selection.coordinate:
        rotation = f", with a rotation of about {selection.rotation:.0%} a round" * bool(
            selection.rotation
        )
        yield f"Permanent random numbers coordinate the rounds{rotation}."
    rows = sample.table("sample").num_rows
    if second:
        source = " from a listing" * (first_stage(sample) is not sample)
        yield (
            f"In each cluster up to {write(second.n)} units were selected{source} by "
            f"{DESIGNS[second.method].title}, {write(rows)} in all."
        )
    elif frame.cluster:
        yield f"All {write(rows)} units of the selected clusters were surveyed."


def _given(edition: Edition, section: GivenSample) -> Iterator[str]:
    strata = edition.sample.input("allocation").table("allocation").num_rows
    write, named = edition.marks, edition.phrases.named
    clusters = f", clustered by {named(section.cluster)}" if section.cluster else ""
    yield (
        f"The sample was drawn elsewhere. It has {write(edition.sample.table('sample').num_rows)} "
        f"units{_strata(edition, strata, section.strata)}{clusters}."
    )
    given = section.weight or section.probability
    yield (
        "Its design weights follow from "
        f"{f'the column {named([given])}' if given else 'the sizes of the population'}."
    )


def _estimation(edition: Edition) -> Iterator[str]:
    table = edition.estimates.table("estimates").filter(~edition.withheld.labels)
    section = edition.estimates.settings.estimation
    asked = {spec.statistic for spec in edition.specs.values()}
    statistics = [statistic for name, statistic in STATISTICS.items() if name in asked]
    yield (
        "Totals are sums under the final weights"
        + ", and means, shares and ratios are ratios of such sums"
        * any(statistic.form == "ratio" for statistic in statistics)
        + "."
    )
    for estimator, how in _ESTIMATORS.items():
        if names := [name for name, spec in edition.specs.items() if spec.estimator == estimator]:
            yield f"The figures for {quoted(names)} are {how}."
    used = pc.unique(table["variance_method"]).to_pylist()
    flags = {
        flag.split(" ")[0]
        for text in pc.unique(table["flag"]).to_pylist()
        if text
        for flag in text.replace(";", "").split()
    }
    if "census" in flags:
        yield "Every unit was selected, so there is no sampling error."
    elif (edition.sample.table("sample")["weight"].to_numpy() == 1).all():
        yield "Every unit was selected, so a variance can come only from nonresponse."
    else:
        yield f"Variances follow {listed(_VARIANCES[name] for name in used)}."
    given = edition.sample.input("frame").settings.sample
    if edition.sample.settings.second_stage or (given and given.finite_population[1:]):
        later = "later stages" if given and given.finite_population[2:] else "second stage"
        yield f"They include the variance of the {later}, as under simple random sampling."
    if "replicates" in used and given and given.replicates:
        yield f"Those replicates were made by {METHODS[given.replicates.method].title}."
    steps = {
        "nonresponse": "nonresponse" in flags,
        "calibration": edition.weights.details.margins is not None,
        "imputation": "imputed" in flags,
    }
    if any(steps.values()):
        how = "in each replicate" if used == ["replicates"] else "by linearisation"
        yield f"They allow for {listed(name for name, done in steps.items() if done)}, {how}."
    if "sorted_frame" in flags:
        yield "They take the frame's order as random, which usually overstates them."
    if "single_unit_remedy" in flags:
        how = (
            "collapsed with their neighbours"
            if section.single_unit == "collapse"
            else "centred at the overall mean"
        )
        yield f"Strata with a single randomly selected unit were {how}."
    if "approximate_probabilities" in flags:
        yield (
            "The design's inclusion probabilities are close to those in the weights, but not equal."
        )
    partial = table.filter(pc.match_substring(table["flag"], "answered_only"))["name"]
    if names := pc.unique(partial).to_pylist():
        yield f"The figures for {quoted(names)} leave out the units that gave no value."
    intervals = "".join(statistic.intervals for statistic in statistics)
    yield f"The {edition.interval_name}s use Student's t{intervals}."
    yield "They cover sampling error, and not errors of the frame or of the answers."
    yield (
        "Each figure is rounded to the second digit of its standard error, so parts may not "
        "add up to their total."
    )


def _confidentiality(edition: Edition) -> Iterator[str]:
    """The public is not told the rules' parameters, which would help to narrow withheld cells."""
    if edition.publication is None:
        return
    rules, write = edition.publication.settings.confidentiality, edition.marks
    least = "too few" if edition.public else f"fewer than {rules.min_contributors}"
    limits = [f"p = {write(rules.p_percent, 'g')}%"] * (rules.p_percent > 0)
    limits += [f"the {n:g} largest above {write(k, 'g')}%" for n, k in rules.dominance]
    which = "" if edition.public else f" ({'; '.join(limits)})"
    tests = [f"{least} contributors"] * (rules.min_contributors > 1)
    tests += [f"a dominant contributor{which}"] * bool(limits)
    if not tests:
        yield "No rule of confidentiality was applied."
        return
    yield (
        f"The public version withholds figures with {' or '.join(tests)}, and enough others "
        "that these cannot be worked out from the rest."
    )
    hidden = sum(figure.reason is not None for figure in edition.figures.values())
    yield (
        f"That applies to {write(hidden) if hidden else 'none'} of the "
        f"{write(len(edition.figures))} figures."
    )
    if hidden:
        yield "A linear programme chose them, and another audited the choice."
    if bare := sum(figure.error_reason is not None for figure in edition.figures.values()):
        yield f"It gives {write(bare)} of those that it shows without their precision."


def _strata(edition: Edition, count: int, columns: list[str]) -> str:
    write, named = edition.marks, edition.phrases.named
    return f" in {write(count)} strata, by {named(columns)}" if count > 1 else ""
