"""Seeded random surveys on simulated data, for ``compare_versions.py``.

A survey writes its files and gives its commands through a recorder, and never imports
samplewright. Its choices mostly fit together, so that few surveys are refused.
"""

import gzip
import hashlib
import json
import random
from collections import Counter, defaultdict

_ANY_FIXED_SIZE = ["hajek", "hartley_rao", "knottnerus", "knottnerus_rho", "with_replacement"]
_HIGH_ENTROPY = [*_ANY_FIXED_SIZE, "asok_sukhatme"]
_EXACT = [*_HIGH_ENTROPY, "sen_yates_grundy", "horvitz_thompson"]
VARIANCES = {
    "srs": _EXACT,
    "sampford": _EXACT,
    "conditional_poisson": _EXACT,
    "poisson": ["horvitz_thompson", "residual"],
    "modified_poisson": ["horvitz_thompson"],
    "systematic": _ANY_FIXED_SIZE,
    "correlated_poisson": _ANY_FIXED_SIZE,
    "pareto": _HIGH_ENTROPY,
    "sequential_poisson": _HIGH_ENTROPY,
}
RANDOM_SIZE = ["poisson", "modified_poisson"]
COORDINATED = ["srs", "pareto", "sequential_poisson", *RANDOM_SIZE]
WITHOUT_SIZE = ["srs", "systematic", "sequential_poisson", *RANDOM_SIZE]
ALLOCATIONS = ["equal", "proportional", "neyman", "optimal", "precision", "fixed"]
ALLOCATIONS_BY_SIZE = ["x_optimal", "x_proportional", "rao", "model", "model"]
LAYOUTS = ["elements"] * 9 + ["clusters", "two stages", "listing"] * 2 + ["supplied"] * 3
STATISTICS = ["total", "count", "mean", "proportion", "ratio", "quantile"]
ON_ERROR = ["reject", "blank", "warn"]
OUTCOMES = dict(complete=70, partial=6, refusal=7, noncontact=4, other=2, unknown=5, ineligible=6)
FRAME_COLUMNS = ["id", "psu", "region", "kind", "owner", "staff", "prior"]
ANSWERS = ["sales", "costs", "workers", "exports", "grade", "opened"]
# Each field system's column of review states, with a good state and a rejected one.
REVIEWS = {
    "odk": ("ReviewState", "approved", "rejected"),
    "kobo": ("_validation_status", "validation_status_approved", "validation_status_not_approved"),
    "survey_solutions": ("interview__status", "120", "65"),
}
CONDITIONS = {
    "number": "{sales} > 900",
    "two columns": "{sales} > {costs}",
    "two columns, one of the frame": "{sales} >= {prior}",
    "two columns of codes": "{kind} = {grade}",
    "two columns by order": "{workers} < {staff}",
    "arithmetic": "({sales} - {costs}) / {staff} > 10",
    "quoted code": "{exports} = 'yes'",
    "quoted codes with zeros": "{grade} in ('01', '10')",
    "code read as a number": "{grade} <= 2",
    "frame column": "{kind} != '01'",
    "missing": "{costs} is missing or {workers} > 8",
    "not missing": "not ({sales} is missing) and `{exports}` != 'no'",
    "date": "{opened} >= '2015-01-01'",
}
RULES = [
    "{costs} <= 1.15 * {sales}",
    "{workers} < {staff} + 3",
    "{exports} = 'no' or {sales} > 350",
]
DOMAINS = [
    ["region"],
    ["kind"],
    ["exports"],
    ["grade"],
    ["region", "kind"],
    ["region", "exports"],
    ["grade", "kind"],
]


class Dice(random.Random):
    """Random choices that note the features which they switch on."""

    def __init__(self, seed):
        super().__init__(seed)
        self.features = set()

    def has(self, feature, chance):
        if found := self.random() < chance:
            self.features.add(feature)
        return found

    def pick(self, feature, options):
        option = self.choice(list(options))
        self.features.add(f"{feature}: {option}")
        return option


class RandomSurvey:
    """A population, the settings of a survey of it, and its fieldwork."""

    def __init__(self, seed, number):
        dice = self.dice = Dice(f"{seed}-{number}")
        self.layout = dice.pick("layout", LAYOUTS)
        self.rounds = ["1", "2"] if dice.has("second round", 0.25) else ["1"]
        self.collected = self.layout == "listing" or dice.has("returns", 0.85)
        self.members = self.collected and dice.has("members", 0.17)
        self.single_unit = dice.has("stratum of one sampled unit", 0.12)
        self.mixed_case = dice.has("names in other case", 0.3)
        self.clustered = self.layout != "elements" and (
            self.layout != "supplied" or dice.has("supplied clusters", 0.6)
        )
        strata = [[], ["region"], ["region"], ["region"]]
        self.strata = dice.pick("strata", strata + [["region", "kind"]] * (not self.clustered))
        self.population = simulate_population(dice, self.clustered, self.single_unit)
        self.design, self.variances = None, []
        self.settings = {"name": "test"}
        if self.layout == "supplied":
            self._choose_supplied_sample()
        else:
            self._choose_design()
        self._choose_responses()
        self._choose_variables()
        self._choose_weighting()
        self._choose_estimates()
        if dice.random() < 0.07:
            self._make_a_mistake()

    # The population

    def rows(self, label):
        """The population in a round."""
        return [row for row in self.population if label in row["rounds"]]

    def units(self, label):
        """The rows of each sampling unit, by stratum."""
        strata = defaultdict(lambda: defaultdict(list))
        for row in self.rows(label):
            names = [f"{column}={row[column]}" for column in self.strata]
            stratum = row[self.strata[0]] if len(names) == 1 else ", ".join(names) or "all"
            strata[stratum][row["psu" if self.clustered else "id"]].append(row)
        return strata

    def spelt(self, name):
        """A column's name, as the survey file or a header may spell it."""
        return self.dice.choice([name, name.upper(), name.title()]) if self.mixed_case else name

    def condition(self, template):
        return template.format(**{name: self.spelt(name) for name in FRAME_COLUMNS + ANSWERS})

    # The survey file

    def _choose_design(self):
        dice = self.dice
        sized = not dice.has("no size", 0.15)
        designs = list(VARIANCES) if sized else WITHOUT_SIZE
        if self.layout in ("two stages", "listing"):
            designs = [name for name in designs if name not in RANDOM_SIZE]
        if self.layout == "clusters":
            designs = [*designs, "srs", "srs", "srs"]
        if coordinate := dice.has("coordination", 0.6 if self.rounds[1:] else 0.08):
            designs = [name for name in designs if name in COORDINATED]
        self.design = dice.pick("design", designs)
        self.variances = VARIANCES[self.design]
        self.settings |= {
            "frame": self._frame(sized),
            "allocation": self._allocation(sized),
            "selection": self._selection(coordinate),
        }
        if self.layout in ("two stages", "listing"):
            self.settings["second_stage"] = self._second_stage()

    def _frame(self, sized):
        dice = self.dice
        frame = {"file": "frames/{round}.csv", "id": "id", "strata": self.strata}
        if self.layout == "listing":
            frame["id"] = "psu"
        elif self.clustered:
            frame["cluster"] = "psu"
        if not sized:
            return frame
        frame["size"] = self.spelt("staff")
        if dice.has("take_all_above", 0.25):
            units = [rows for stratum in self.units("1").values() for rows in stratum.values()]
            frame["take_all_above"] = sorted(total(rows, "staff") for rows in units)[-3]
        if self.layout == "elements" and dice.random() < 0.15:
            frame["bad_size"] = dice.pick("bad_size", ["exclude", "smallest"])
            for row in dice.sample(self.population, 3):
                row["staff"] = 0
        return frame

    def _allocation(self, sized):
        dice = self.dice
        counts = {name: len(units) for name, units in self.units("1").items()}
        method = dice.pick("allocation", ALLOCATIONS + ALLOCATIONS_BY_SIZE * sized)
        n = round(sum(counts.values()) * dice.uniform(0.3, 0.5))
        section = {"method": method, "min": 1 if self.single_unit else dice.choice([2, 3, 4])}
        if method == "fixed":
            sizes = {name: max(count * 2 // 5, 4) for name, count in counts.items()}
            return section | {"sizes": {k: 1 if counts[k] < 5 else n for k, n in sizes.items()}}
        if dice.has("cost", 0.35):
            section["cost"] = self._by_stratum(counts, [1, 1.5, 2, 3])
        if method == "precision":
            section["targets"] = [{"variable": "prior", "cv": dice.choice([0.03, 0.05])}]
            if dice.has("targets by domain", 0.6):
                section["targets"].append({"variable": "prior", "cv": 0.12, "by": ["kind"]})
        elif "cost" in section and dice.has("budget", 0.6):
            section["budget"] = 1.6 * n
        else:
            section["n"] = n
        if method in ("neyman", "optimal"):
            section["variable"] = self.spelt("prior")
        if method == "model":
            section |= self._model()
        if method in ("rao", "model") and dice.has("g", 0.4):
            section["g"] = dice.choice([1, 1.75, 2])
        if self.design == "sampford" and method in ("model", "optimal") and dice.random() < 0.7:
            section["formulas"] = dice.pick("formulas", ["asok_sukhatme", "as_printed"])
        elif dice.has("expected response_rate", 0.25):
            rates = [0.97, 0.99] if method == "precision" else [0.6, 0.8, 0.9]
            section["response_rate"] = self._by_stratum(counts, rates)
        return section

    def _model(self):
        if self.dice.has("given model", 0.35):
            return {"alpha": 50, "beta": 90, "sigma2": self.dice.choice([0, 400])}
        return {"variable": "prior", "fit": self.dice.pick("fit", ["pooled", "by_stratum"])}

    def _by_stratum(self, strata, values):
        """One of the values, or a table with one for each stratum."""
        if self.dice.random() < 0.3:
            return self.dice.choice(values)
        return {name: self.dice.choice(values) for name in strata}

    def _selection(self, coordinate):
        dice = self.dice
        section = {"method": self.design, "seed": dice.randrange(10**6)}
        if self.design == "modified_poisson" and dice.has("minimum", 0.5):
            section["minimum"] = 3
        if self.design in ("systematic", "correlated_poisson") and dice.has("order", 0.6):
            section["order"] = dice.choice([["prior"], ["region", "staff"]])
        if coordinate:
            section["coordinate"] = True
            if dice.has("rotation", 0.6):
                section["rotation"] = dice.choice([0.2, 0.5])
            if dice.has("avoid", 0.2):
                section["avoid"] = ["other"]
        return section

    def _second_stage(self):
        method = self.dice.pick("second stage", ["srs", "systematic"])
        section = {"n": self.dice.randint(2, 4), "method": method}
        if method == "systematic" and self.dice.random() < 0.5:
            section["order"] = ["kind"]
        if self.layout == "listing":
            section |= {"listing": "listings/{round}.csv", "id": "id"}
        return section

    def _choose_supplied_sample(self):
        dice = self.dice
        section = {"file": "frames/{round}.csv", "id": "id", "strata": self.strata}
        given = dice.pick(
            "supplied with", ["weight", "probability", "population_size", "weight and size"]
        )
        self.variances = ["with_replacement"]
        if self.clustered:
            section["cluster"] = ["psu"]
        if given != "population_size":
            column = given.split()[0]
            section[column] = column
        if given.endswith("size"):
            section["population_size"] = ["units"]
            self.variances += ["with_replacement_fpc"] * 2
            if self.clustered and dice.has("supplied two stages", 0.5):
                section |= {"cluster": ["psu", "id"], "population_size": ["units", "rows"]}
        if given == "population_size":
            self.variances += ["sen_yates_grundy", "horvitz_thompson"]
            self.design = "srs"
        self.settings["sample"] = section

    def _choose_responses(self):
        dice = self.dice
        self.gaps = dice.has("missing items", 0.55)
        self.bad_cells = self.collected and dice.has("bad cells", 0.4)
        self.nonresponse = self.collected and dice.has("nonresponse", 0.75)
        if not self.collected:
            return
        section = self.settings["responses"] = {"files": "field/{round}/*"}
        if dice.has("other id column", 0.2):
            section["id"] = "unit"
        if self.members:
            section["member"] = "person"
        if self.nonresponse and dice.has("outcomes", 0.7):
            section["outcome"] = "result"
            if dice.has("outcome codes", 0.6):
                section["outcomes"] = {name: [f"0{k}"] for k, name in enumerate(OUTCOMES, 1)}
        if dice.has("time of return", 0.25):
            section["time"] = "sent"
        if dice.random() < 0.12:
            section["format"] = dice.pick("field system", REVIEWS)

    def _choose_variables(self):
        dice, variables = self.dice, {}
        self.missing_codes = {}
        for name in ("sales", "costs", "workers"):
            if not dice.has("undeclared number", 0.25):
                variables[self.spelt(name)] = self._number(name)
        for name, codes in (("exports", ["yes", "no"]), ("grade", ["01", "02", "10"])):
            if dice.has("undeclared category", 0.5):
                continue
            variable = variables[self.spelt(name)] = {}
            if dice.has("codes", 0.7):
                variable |= {"codes": codes, "on_error": dice.pick("on_error", ON_ERROR)}
            if not variable or dice.random() < 0.3:
                variable["type"] = dice.pick("type", ["category", "text"])
            if dice.has("missing code of a category", 0.4):
                variable["missing"] = ["99"]
                self.missing_codes[name] = "99"
        if dice.has("date", 0.3):
            variables["opened"] = {"type": "date"}
        self.settings["variables"] = variables
        if self.collected and dice.has("rules", 0.35):
            self.settings["rules"] = [self._rule(check) for check in dice.sample(RULES, 2)]

    def _number(self, name):
        dice, variable = self.dice, {}
        if dice.random() < 0.4:
            variable["type"] = dice.pick("type", ["integer" if name == "workers" else "number"])
        if dice.has("range", 0.5):
            variable |= {"min": 0, "max": 500_000}
        if self.collected and dice.random() < 0.6:
            variable["on_error"] = dice.pick("on_error", ON_ERROR)
        if dice.has("missing code of a number", 0.4):
            variable["missing"] = [-9]
            self.missing_codes[name] = -9
        if dice.random() < 0.8:
            impute = {"method": dice.pick("impute", ["zero", "mean", "ratio"])}
            if impute["method"] == "ratio":
                impute["on"] = self.spelt(dice.choice(["staff", "prior"]))
            if impute["method"] != "zero" and dice.has("imputation cells", 0.3):
                impute["cells"] = [self.spelt("kind")]
            variable["impute"] = impute
        return variable

    def _rule(self, check):
        rule = {"check": self.condition(check), "on_error": self.dice.pick("rule", ON_ERROR)}
        if rule["on_error"] == "blank" and "sales" in check and self.dice.random() < 0.5:
            rule["blank"] = [self.spelt("sales")]
        return rule

    def _choose_weighting(self):
        dice = self.dice
        section = self.settings["weighting"] = {}
        if dice.has("nonresponse_cells", 0.3):
            section["nonresponse_cells"] = dice.choice([[], ["kind"], ["region", "kind"]])
        if dice.has("take_all_apart", 0.2):
            section["take_all_apart"] = True
        if dice.has("unweighted response_rate", 0.2):
            section["response_rate"] = "unweighted"
        if dice.has("min_respondents", 0.15):
            section["min_respondents"] = 6
        if dice.random() < 0.45:
            section["calibrate"] = self._calibration()

    def _calibration(self):
        dice = self.dice
        method = dice.pick("calibration", ["linear", "linear", "raking", "logit", "ratio"])
        sources = ["file"] + ["frame"] * 2 * (self.layout not in ("supplied", "listing"))
        margins = [["kind"], ["kind", "prior"], ["prior"], [["kind", "prior"]]]
        if not self.single_unit:
            margins += [["region"], ["region", "kind"]]
        if self.layout == "listing":
            margins = [margin for margin in margins if "prior" not in str(margin)]
        to = dice.choice([margin for margin in margins if method != "ratio" or len(margin) == 1])
        section = {"to": to, "method": method}
        if dice.pick("totals from", sources) == "file":
            section["totals"] = "totals/{round}.csv"
        if method != "ratio" and dice.has("calibration to the count", 0.3):
            section["count"] = True
        if method == "logit" or (method != "ratio" and dice.has("bounds", 0.25)):
            section["bounds"] = [0.2, 4]
        return section

    def _choose_estimates(self):
        dice = self.dice
        statistics = ["total", *dice.sample(STATISTICS, dice.randint(2, 4))]
        self.settings["estimates"] = [
            self._estimate(f"{statistic}_{k}", statistic) for k, statistic in enumerate(statistics)
        ]
        whole_clusters = self.layout == "clusters" or self.settings.get("sample", {}).get(
            "population_size"
        ) == ["units"]
        if self.design == "srs" and whole_clusters and dice.has("estimator: known_clusters", 0.9):
            self.settings["estimates"] += self._known_clusters()
        section = self.settings["estimation"] = {}
        if self.single_unit or dice.random() < 0.2:
            section["single_unit"] = dice.pick("single_unit", ["withhold", "collapse", "centre"])
        if dice.has("confidence", 0.2):
            section["confidence"] = 0.9
        if dice.has("report settings", 0.2):
            self.settings["report"] = {"title": "Shops", "notes": ["Simulated."], "few_units": 5}
        if dice.has("confidentiality settings", 0.3):
            self.settings["confidentiality"] = dice.choice(
                [
                    {"min_contributors": 5, "margin": 0.2},
                    {"min_contributors": 1, "p_percent": 0},
                    {"p_percent": 40},
                    {"contributor": "owner"},
                ]
            )

    def _estimate(self, name, statistic):
        dice = self.dice
        spec = {"name": name, "statistic": dice.pick("statistic", [statistic])}
        if statistic == "proportion" or (statistic == "count" and dice.random() < 0.5):
            spec["variable"] = self.spelt(dice.choice(["exports", "grade", "kind"]))
        elif statistic != "count":
            amounts = ["sales", "sales", "costs", "workers"] + ["prior"] * (not self.members)
            spec["variable"] = self.spelt(dice.choice(amounts))
        if statistic == "ratio":
            spec["denominator"] = self.spelt("workers" if self.members else "staff")
        if statistic == "quantile":
            spec["q"] = dice.choice([0.25, 0.5, 0.9])
        if dice.random() < 0.6:
            spec["by"] = [self.spelt(column) for column in dice.pick("by", DOMAINS)]
        elif statistic == "mean" and dice.has("domain_size", 0.4):
            spec["domain_size"] = len(self.population) * (3 if self.members else 1)
        if dice.random() < 0.4:
            dated = "opened" in self.settings["variables"]
            kinds = [kind for kind in CONDITIONS if dated or kind != "date"]
            spec["where"] = self.condition(CONDITIONS[dice.pick("where", kinds)])
        spec["variance"] = dice.pick("variance", ["auto", "auto", *self.variances])
        if spec["variance"] == "knottnerus_rho" and dice.has("given rho", 0.5):
            spec["rho"] = self._by_stratum(self.units("1"), [-0.005, 0.02])
        estimators = ["ht"] + ["size_adjusted"] * (self.design in RANDOM_SIZE)
        if self.settings["weighting"].get("calibrate", {}).get("method") in ("linear", "ratio"):
            estimators.append("greg")
        return spec | {"estimator": dice.pick("estimator", estimators)}

    def _known_clusters(self):
        clusters = {
            stratum: sum(any(row["kind"] == "01" for row in rows) for rows in units.values())
            for stratum, units in self.units("1").items()
        }
        spec = {"variable": "sales", "where": "kind = '01'", "estimator": "known_clusters"}
        return [
            {"name": "known_total", "domain_clusters": clusters} | spec,
            {"name": "known_mean", "statistic": "mean"} | spec,
        ]

    def _make_a_mistake(self):
        """Spoil the survey, so that the messages of refusals are compared too."""
        first, weighting = self.settings["estimates"][0], self.settings["weighting"]
        tight = {"to": ["kind", "prior"], "method": "logit", "bounds": [0.999, 1.001]}
        mistakes = {
            "unknown key": (weighting, {"calibration": True}),
            "unknown variable": (first, {"variable": "sale"}),
            "unknown domain": (first, {"by": ["regoin"]}),
            "invalid variance": (first, {"variance": "residual"}),
            "broken condition": (first, {"where": "sales > and"}),
            "quoted number": (first, {"variable": "sales", "where": "sales = '5'"}),
            "tight bounds": (weighting, {"calibrate": tight}),
            "repeated id": (self.population[0], self.population[1]),
        }
        spoilt, change = mistakes[self.dice.pick("mistake", mistakes)]
        spoilt.update(change)

    # The files

    def table(self, rows):
        """The bytes of a file of rows, in a random dialect."""
        dice = self.dice
        delimiter, comma = dice.choice([",", ",", ",", ";", "\t"]), False
        if delimiter == ";":
            comma = dice.has("decimal commas", 0.8)

        def cell(value):
            return str(value).replace(".", ",") if comma and type(value) is float else str(value)

        reviews = [column for column, _, _ in REVIEWS.values()]
        header = [name if name in reviews else self.spelt(name) for name in rows[0]]
        lines = [header, *([cell(value) for value in row.values()] for row in rows)]
        text = "".join(delimiter.join(line) + "\n" for line in lines)
        data = text.encode("utf-16" if dice.has("UTF-16", 0.03) else "utf-8")
        return gzip.compress(data, mtime=0) if dice.has("gzip", 0.03) else data

    def frame_rows(self, label):
        """The rows of the frame's file, or of the supplied sample's."""
        if self.layout == "listing":
            clusters = [rows for units in self.units(label).values() for rows in units.values()]
            return [
                {"psu": rows[0]["psu"], "region": rows[0]["region"]}
                | {name: total(rows, name) for name in ("staff", "prior")}
                for rows in clusters
            ]
        rows = self._supplied_rows(label) if self.layout == "supplied" else self.rows(label)
        return [
            {name: value for name, value in row.items() if name != "rounds"}
            | ({} if self.collected else self.answers(row))
            for row in rows
        ]

    def _supplied_rows(self, label):
        dice, section, found = self.dice, self.settings["sample"], []
        for units in self.units(label).values():
            n = 1 if len(units) < 5 else max(len(units) * 2 // 5, 3)
            for rows in dice.sample(list(units.values()), n):
                taken = rows[:3] if section.get("population_size", [])[1:] else rows
                weight = len(units) / n * len(rows) / len(taken) * dice.uniform(0.8, 1.25)
                design = {"units": len(units), "rows": len(rows), "weight": round(weight, 2)}
                found += [row | design | {"probability": round(1 / weight, 4)} for row in taken]
        return found

    def totals_rows(self, label):
        """The population's totals of the calibration's margins."""
        section, rows = self.settings["weighting"]["calibrate"], self.rows(label)
        totals = Counter({("", ""): len(rows)} if section.get("count") else {})
        for margin in section["to"]:
            columns = [margin] if isinstance(margin, str) else margin
            for row in rows:
                category = "" if columns == ["prior"] else row[columns[0]]
                totals["*".join(columns), category] += row["prior"] if "prior" in columns else 1
        return [
            {"variable": variable, "category": category, "total": round(value, 2)}
            for (variable, category), value in totals.items()
        ]

    def answers(self, row):
        """A row's answers, with the survey's share of gaps and bad cells."""
        dice = self.dice
        sales = row["prior"] * dice.lognormvariate(0.05, 0.2)
        answers = {
            "sales": 0.0 if dice.random() < 0.03 else round(sales, 2),
            "costs": round(sales * dice.uniform(0.5, 1.2), 2),
            "workers": max(row["staff"] + dice.randint(-4, 3), 0),
            "exports": dice.choice(["yes", "no", "no"]),
            "grade": dice.choice(["01", "01", "02", "10"]),
            "opened": f"{dice.randint(2005, 2020)}-0{dice.randint(1, 9)}-{dice.randint(10, 28)}",
        }
        if self.gaps and dice.random() < 0.2:
            name = dice.choice(ANSWERS)
            answers[name] = dice.choice(["", self.missing_codes.get(name, "")])
        if self.bad_cells and dice.random() < 0.12:
            name, value = dice.choice(
                [
                    ("sales", "ten"),
                    ("sales", 9_000_000),
                    ("costs", -5),
                    ("costs", "NA"),
                    ("workers", 2.5),
                    ("exports", "YES"),
                    ("grade", "1"),
                    ("opened", "soon"),
                ]
            )
            answers[name] = value
        return answers

    def returned(self, row, day):
        """The rows that a unit sends on a day of the fieldwork."""
        dice, section = self.dice, self.settings["responses"]
        head, outcome = {section.get("id", "id"): row["id"]}, "complete"
        if "outcome" in section:
            (outcome,) = dice.choices(list(OUTCOMES), list(OUTCOMES.values()))
            head["result"] = section.get("outcomes", {}).get(outcome, [outcome])[0]
            if self.bad_cells and dice.random() < 0.02:
                head["result"] = "77"
        if "time" in section:
            head["sent"] = f"2020-03-{day + dice.randint(0, 12):02} 10:00:00"
        if "format" in section:
            column, good, bad = REVIEWS[section["format"]]
            head[column] = bad if dice.random() < 0.05 else good
        if outcome not in ("complete", "partial"):
            return [head | dict.fromkeys(["person"] * self.members + ANSWERS, "")]
        if not self.members:
            return [head | self.answers(row)]
        return [head | {"person": k + 1} | self.answers(row) for k in range(dice.randint(1, 3))]

    def returns_file(self, units, day):
        dice = self.dice
        rows = [returned for row in units for returned in self.returned(row, day)]
        if dice.has("duplicates", 0.25):
            rows += dice.choices(rows, k=2)
        if self.nonresponse and dice.has("ties", 0.15):
            rows.append(dice.choice(rows) | {"sales": 123.25})
        if dice.has("stray ids", 0.2):
            column = next(iter(rows[0]))
            rows += [rows[0] | {column: stray} for stray in ("", "99999", f"0{rows[0][column]}")]
        if len(rows) > 20 and dice.has("malformed row", 0.12):
            rows.append(rows[0] | {"surplus": "x"})
        return self.table(rows)

    # The commands

    def play(self, recorder):
        """Run the rounds, as far as they are not refused."""
        for label in self.rounds:
            if label != "1":
                self._move_on()
            recorder.write("survey.toml", toml(self.settings))
            if not self._draw(recorder, label):
                break
            self._estimate_and_release(recorder, label)
            recorder.inspect_round(label)
        recorder.inspect_survey()

    def _move_on(self):
        """Change the settings for the second round."""
        dice, settings = self.dice, self.settings
        settings.get("responses", {}).pop("withdrawn", None)
        can_fit = "size" in settings.get("frame", {}) and "second_stage" not in settings
        if can_fit and dice.has("from_round", 0.55):
            count = sum(map(len, self.units("2").values()))
            settings["allocation"] = {"from_round": "1", "min": 3} | dice.choice(
                [
                    {"method": "model", "variable": "sales", "n": count * 2 // 5},
                    {"method": "precision", "targets": [{"variable": "sales", "cv": 0.04}]},
                ]
            )
        if dice.has("base_round", 0.2):
            settings["estimation"]["base_round"] = "1"
        if dice.has("changed definition", 0.2):
            settings["estimates"][0]["where"] = "kind = '02'"

    def _draw(self, recorder, label):
        dice, settings = self.dice, self.settings
        recorder.write(f"frames/{label}.csv", self.table(self.frame_rows(label)))
        if "totals" in settings["weighting"].get("calibrate", {}):
            recorder.write(f"totals/{label}.csv", self.table(self.totals_rows(label)))
        if label == "1" and "avoid" in settings.get("selection", {}):
            other = {"name": "other", "selection": settings["selection"] | {"avoid": []}}
            recorder.write("other.toml", toml(settings | other))
            recorder.command("draw", survey="other.toml")
        recorder.command("check", "--round", label, "--json")
        if self.layout != "supplied" and dice.has("plan", 0.06):
            recorder.command("plan", "--round", label, "--variable", "prior", "--json")
        if not recorder.command("draw", "--round", label):
            return False
        if "n" in settings.get("allocation", {}) and dice.has("redraw", 0.08):
            settings["allocation"]["n"] += 3
            recorder.write("survey.toml", toml(settings))
            recorder.command("draw")
            recorder.command("draw", "--redraw", "a larger sample")
        if self.layout != "listing":
            return True
        selected = recorder.sampled_ids()
        listed = [row for row in self.rows(label) if row["psu"] in selected]
        listing = [{name: row[name] for name in ("psu", "id", "kind", "owner")} for row in listed]
        recorder.write(f"listings/{label}.csv", self.table(listing))
        return recorder.command("draw")

    def _estimate_and_release(self, recorder, label):
        dice, units = self.dice, []
        if self.collected:
            selected = recorder.sampled_ids()
            units = [row for row in self.rows(label) if row["id"] in selected]
            dice.shuffle(units)
            first = units[len(units) // 8 :] if self.nonresponse else units
            parts = [first[::2], first[1::2]] if dice.has("several files", 0.4) else [first]
            for number, part in enumerate(filter(None, parts), 9):
                recorder.write(f"field/{label}/{number}.csv", self.returns_file(part, 1))
            recorder.command("check", "--responses", f"field/{label}/9.csv", "--json")
        if self.collected and dice.random() < 0.5:
            recorder.command("collect")
            recorder.command("estimate")
        else:
            recorder.command("run")
        released = dice.has("release", 0.6) and recorder.command("release", "--json")
        if units and dice.has("late and corrected returns", 0.3):
            self._collect_again(recorder, label, units)
            recorder.command("run")
            if released and dice.has("revision", 0.85):
                recorder.command("release", "--json")
                recorder.command("release", "--reason", "late returns", "--json")
                recorder.command("export", "estimates", "--revision", "1", "--json")

    def _collect_again(self, recorder, label, units):
        late, corrected = units[: len(units) // 12 + 1], self.returns_file(units[-4:], 10)
        recorder.write(f"field/{label}/late.csv", self.returns_file(late, 10))
        recorder.write(f"field/{label}/mended.csv", corrected)
        if self.dice.has("withdrawn file", 0.25):
            recorder.command("collect")
            recorder.command("status", "--json")
            self.settings["responses"]["withdrawn"] = [hashlib.sha256(corrected).hexdigest()[:12]]
            recorder.write("survey.toml", toml(self.settings))


def simulate_population(dice, clustered, small_region):
    """Shops in clusters and regions. ``rounds`` names the rounds in which each exists."""
    regions = dice.choice([["north", "south", "øst"], ["NA", "EU"], ["01", "02", "9", "10"]])
    pattern = dice.pick("ids", ["{:04}", "{}", "u-{}"])
    count, rows = dice.randint(60, 90) if clustered else dice.randint(130, 260), []
    for unit in range(count):
        small = small_region and unit < 3
        region = "isle" if small else regions[unit % len(regions)]
        (rounds,) = [["1", "2"]] if small else dice.choices([["1", "2"], ["1"], ["2"]], [18, 1, 1])
        scale = 12 if not small and dice.random() < 0.02 else 1
        for _ in range(dice.randint(2, 6) if clustered else 1):
            staff = round(dice.lognormvariate(2.2, 0.6) * scale) + 1
            rows.append(
                {
                    "id": pattern.format(len(rows) + 1),
                    "psu": f"{unit + 1:03}",
                    "region": region,
                    "kind": "01" if small else dice.choice(["01", "02"]),
                    "owner": f"e{dice.randrange(count)}",
                    "staff": staff,
                    "prior": round((50 + 90 * staff) * dice.lognormvariate(0, 0.35), 2),
                    "rounds": rounds,
                }
            )
    dice.shuffle(rows)
    return rows


def total(rows, column):
    return round(sum(row[column] for row in rows), 2)


def toml(settings):
    """The bytes of a survey file with these settings."""
    lines = []
    for name, section in settings.items():
        if isinstance(section, str):
            lines.append(f"{name} = {_inline(section)}")
            continue
        for table in section if isinstance(section, list) else [section]:
            lines.append(f"\n[[{name}]]" if isinstance(section, list) else f"\n[{name}]")
            lines += [f"{key} = {_inline(value)}" for key, value in table.items()]
    return "\n".join([*lines, ""]).encode()


def _inline(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_inline(k)} = {_inline(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return json.dumps(value, ensure_ascii=False)
