"""A sample, and the steps from its returns to its weights and imputed values."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Self

import pandas as pd

from ..errors import InputError
from ..flows import steps
from ..schemas.survey.fields import as_list
from ..schemas.survey.treatments import FROM_DONORS
from ..stages.weighting.weights import WEIGHTS
from .data_frames import GivenTable, Table, with_ids_of_square
from .experiment import Experiment, own_path
from .messages import in_terms_of_arguments
from .results import ANY_ESTIMATE, sampled_units, stored_table, summary
from .row_numbers import in_order_of_values, with_row_numbers
from .statistics import Names, Statistics
from .survey_file import write_survey

Sizes = str | float | Sequence[str | float]


class Sample(Statistics):
    """A sample with its design: one that was drawn elsewhere, or one from `select`.

    Each step gives a new object, and leaves this one and your data frames as they are. Steps act
    in the pipeline's order, in whatever order they are called: returns, derived variables,
    nonresponse, calibration, imputation. Arguments are named as the keys of the
    [survey file](survey-file.md), and a key that names a file there takes a data frame.

    Args:
        data: A row for each sampled unit, in pandas, Polars or Arrow. It may hold the answers.
        id: The column that identifies a row. Returns cannot be collected without it.
        strata: The columns whose combinations are the strata.
        cluster: The column with a row's cluster within its stratum, or one for each stage.
        weight: The column with the design weights.
        probability: In its place, that with the inclusion probabilities.
        population_size: A column or a number with the stratum's sampling units, or one for each
            stage. Without it, the first stage counts as drawn with replacement.
        replicates: The [replicate weights](published-samples.md#replicate-weights), such as
            `{"columns": "rep_*", "method": "jk1"}`.
        joint: The [joint probabilities](published-samples.md#joint-probabilities).
        variables: The keys of `[variables]` by name, for derived strata and the like.
        **keys: Other keys of `[sample]`, such as `fraction`.

    Examples:
        >>> import pandas as pd
        >>> data = pd.DataFrame({"area": list("nnnss"), "w": [4, 4, 4, 9, 9], "y": [1, 2, 6, 3, 5]})
        >>> sample = sw.Sample(data, strata="area", weight="w")
        >>> sample
        Sample
          frame      5 rows in 2 strata
          sample     5 rows, drawn elsewhere
        >>> sample.total("y")[["estimate", "variance"]]
           estimate  variance
        0     108.0     660.0
    """

    def __init__(
        self,
        data: Table,
        *,
        id: str | None = None,
        strata: Names = (),
        cluster: Names = (),
        weight: str | None = None,
        probability: str | None = None,
        population_size: Sizes = (),
        replicates: Mapping[str, Any] | None = None,
        joint: Table | None = None,
        variables: Mapping[str, Mapping[str, Any]] | None = None,
        **keys: Any,
    ) -> None:
        keys |= {"id": id, "strata": strata, "cluster": cluster, "weight": weight}
        keys |= {"probability": probability, "population_size": population_size}
        with in_terms_of_arguments():
            own, path = Experiment().with_table("data", GivenTable.of(data, "data"))
            keys |= {"replicates": replicates, "joint": with_ids_of_square(joint)}
            keys["file"] = own_path(path)
            own = with_variables(own.with_keys(("sample",), keys), variables)
            if id is None:
                if joint is not None and not cluster:
                    raise InputError("joint needs id or cluster, which name its rows and columns.")
                own = with_row_numbers(own)
        self._experiment = own.after(steps.draw)[0]

    @classmethod
    def _of(cls, experiment: Experiment) -> Self:
        found = cls.__new__(cls)
        found._experiment = experiment
        return found

    def __repr__(self) -> str:
        return summary(self._experiment)

    @property
    def units(self) -> pd.DataFrame:
        """The sampled rows with their own columns and index, their `probability` and `weight`.

        The weight is the design's. `table("weights")` has the final one.
        """
        return sampled_units(self._experiment)

    def collect(self, returns: Table, *, level: str | None = None, **keys: Any) -> Self:
        """Match returns to the sample. A unit without one is a nonrespondent.

        Call it again for late returns, of which the later replaces the earlier.

        Args:
            returns: A row for each unit that returned, with its id.
            level: The name of a [level](households.md), if the rows are such as persons.
            **keys: Keys of `[responses]`, such as `id`, `outcome` and `outcomes`, or those of
                the level, such as `id` and `parent`.

        Returns:
            The sample with these returns too.

        Examples:
            >>> import pandas as pd
            >>> sample = sw.Sample(pd.DataFrame({"id": [1, 2, 3]}), id="id", population_size=30)
            >>> returns = pd.DataFrame({"id": [3, 2, 1], "y": [4, 5, 9]})
            >>> sample.collect(returns).total("y")["estimate"].tolist()
            [180.0]
        """
        place = ("levels", str(level)) if level else ("responses",)
        with in_terms_of_arguments():
            if self._experiment.numbered:
                raise InputError("Returns are matched by id, so Sample needs that argument.")
            known = self._experiment.section(*place).get("files", [])
            stem = f"{level or 'returns'}-{len(known) + 1}"
            own, path = self._experiment.with_table(stem, GivenTable.of(returns, "returns"))
            own = own.with_keys(place, keys | {"files": own_path([*known, path])})
        return self._of(own.after(lambda run: steps.collect(run, [run.locate(path)]))[0])

    def derive(self, /, **formulas: str) -> Self:
        """Add derived variables.

        Args:
            **formulas: Each one's [formula](variables.md).

        Returns:
            The sample with them.

        Examples:
            >>> import pandas as pd
            >>> sample = sw.Sample(pd.DataFrame({"age": [12, 30, 41, 70]}), population_size=40)
            >>> sample.derive(group="bands(age, 18, 65)").count("group")[["category", "estimate"]]
              category  estimate
            0      <18      10.0
            1   18-<65      20.0
            2      65+      10.0
        """
        declared = {name: {"formula": text} for name, text in formulas.items()}
        with in_terms_of_arguments():
            return self._of(with_variables(self._experiment, declared).checked())

    def variable(self, name: str, /, **keys: Any) -> Self:
        """Say what a variable's values mean, and how they are checked and treated.

        Args:
            name: A column, or a derived variable.
            **keys: Keys of `[variables]`, such as `type`, `missing`, `min`, `asked_if`, `lookup`,
                `hierarchy` and `outliers`. They are added to what was said before.

        Returns:
            The sample with that declaration.

        Examples:
            >>> import pandas as pd
            >>> sample = sw.Sample(pd.DataFrame({"y": [1, 2, -9, 6]}), population_size=40)
            >>> sample.variable("y", missing=[-9]).mean("y")[["estimate", "flag"]]
               estimate           flag
            0       3.0  answered_only
        """
        with in_terms_of_arguments():
            own = with_variables(self._experiment, {name: keys}).checked()
            methods = {step.method for step in own.survey().variables[name].impute}
            return self._of(in_order_of_values(own) if methods & set(FROM_DONORS) else own)

    def reweight(self, nonresponse_cells: Names | None = None, **keys: Any) -> Self:
        """Say how the respondents take over the nonrespondents' weight.

        Without this step, they do so within strata.

        Args:
            nonresponse_cells: The frame's columns whose combinations are the cells.
            **keys: Other keys of `[weighting]`, such as `response_model` and `trim`.

        Returns:
            The sample with those weights.

        Examples:
            >>> import pandas as pd
            >>> units = pd.DataFrame({"id": range(5), "kind": list("aaabb")})
            >>> returns = pd.DataFrame({"id": [0, 1, 3, 4]})
            >>> sample = sw.Sample(units, id="id", population_size=50).collect(returns)
            >>> sample.reweight("kind").table("weights")["weight"].tolist()
            [15.0, 15.0, 10.0, 10.0]
        """
        with in_terms_of_arguments():
            keys |= {"nonresponse_cells": nonresponse_cells}
            return self._weighted(self._experiment.with_keys(("weighting",), keys))

    def calibrate(
        self,
        to: Names | Sequence[Names] = (),
        *,
        totals: Table | None = None,
        method: str | None = None,
        bounds: Sequence[float] | None = None,
        **keys: Any,
    ) -> Self:
        """Make the weights reproduce known totals. It replaces any earlier calibration.

        Args:
            to: The margins: each a column, or a list of columns to cross.
            totals: The [totals](sources.md#totals-for-calibration). By default the frame's.
            method: "linear", which is the default, "raking", "logit" or "ratio".
            bounds: The least and the greatest factor.
            **keys: Other keys of `weighting.calibrate`, such as `count`, `sigma2` and `frame`.

        Returns:
            The sample with those weights.

        Examples:
            >>> import pandas as pd
            >>> sample = sw.Sample(pd.DataFrame({"sex": list("ffmm")}), population_size=40)
            >>> totals = pd.DataFrame({"sex": ["f", "m"], "total": [22, 18]})
            >>> sample.calibrate("sex", totals=totals).table("weights")["weight"].round(9).tolist()
            [11.0, 11.0, 9.0, 9.0]
        """
        keys |= {"to": to, "totals": totals, "method": method, "bounds": bounds}
        with in_terms_of_arguments():
            return self._weighted(self._experiment.with_keys(("weighting",), {"calibrate": keys}))

    def impute(self, variable: str, method: str, *, on: Names = (), **keys: Any) -> Self:
        """Fill a variable's gaps, with variances that allow for it.

        Call it again for a method to try where the earlier ones leave a gap.

        Args:
            variable: The variable.
            method: "mean", "ratio", "nearest", "hot_deck" or "zero".
            on: For ratio one column, and for nearest those to match.
            **keys: Other keys of [`impute`](editing.md), such as `cells`, `linked` and `seed`.

        Returns:
            The sample with that method.

        Examples:
            >>> import pandas as pd
            >>> data = pd.DataFrame({"y": [2, 5, 5, None], "x": [1, 2, 3, 1]})
            >>> sample = sw.Sample(data, population_size=40).impute("y", "ratio", on="x")
            >>> sample.total("y")[["estimate", "flag"]]
               estimate     flag
            0     140.0  imputed
        """
        earlier = as_list(self._experiment.section("variables", variable).get("impute", []))
        return self.variable(variable, impute=[*earlier, keys | {"method": method, "on": on}])

    def estimation(
        self,
        *,
        confidence: float | None = None,
        single_unit: str | None = None,
        residuals: str | None = None,
    ) -> Self:
        """Set what holds for all estimates.

        Args:
            confidence: The level of the intervals, by default 0.95.
            single_unit: For a stratum with one random unit: "withhold" the variance, which is the
                default, "collapse" or "centre".
            residuals: "leverage", which is the default, or "plain" for the standard errors and
                degrees of freedom of R's `survey`.

        Returns:
            The sample with those settings.

        Examples:
            >>> import pandas as pd
            >>> sample = sw.Sample(pd.DataFrame({"y": [1, 2, 3, 6]}), population_size=40)
            >>> sample.estimation(confidence=0.9).mean("y")[["lower", "upper"]].round(2)
               lower  upper
            0   0.59   5.41
        """
        keys = {"confidence": confidence, "single_unit": single_unit, "residuals": residuals}
        with in_terms_of_arguments():
            return self._of(self._experiment.with_keys(("estimation",), keys).checked())

    def table(self, name: str) -> pd.DataFrame:
        """Give one of the [tables](tables.md) that `export` gives.

        Args:
            name: Such as "allocation", "rejects", "response_rates", "weights", "changed_values" or
                "microdata", which has the final weights and values.

        Returns:
            The table. Its columns have your own types. Without an id, `id` is your index.

        Examples:
            >>> import pandas as pd
            >>> data = pd.DataFrame({"id": [7, 8, 9], "y": [2, 4, None]})
            >>> sample = sw.Sample(data, id="id", population_size=30).impute("y", "mean")
            >>> sample.table("microdata")[["id", "weight", "y", "y_imputed"]]
               id  weight    y  y_imputed
            0   7    10.0  2.0          0
            1   8    10.0  4.0          0
            2   9    10.0  3.0          1
        """
        return stored_table(self._experiment, name)

    def write_survey(
        self,
        folder: str | PathLike[str],
        estimates: Iterable[pd.DataFrame | Mapping[str, Any]] = (),
    ) -> Path:
        """Write the survey file that does the same, with its data frames as Parquet files.

        `samplewright run FOLDER` then gives the same sample and figures. No file is overwritten.

        Args:
            folder: Where to write. The survey takes its name.
            estimates: Tables that the statistics' methods gave, or keys of `[[estimates]]`.

        Returns:
            The survey file's path.

        Examples:
            >>> import pandas as pd
            >>> data = pd.DataFrame({"id": [1, 2, 3], "y": [1, 2, 6]})
            >>> sample = sw.Sample(data, id="id", population_size=40)
            >>> print(sample.write_survey("farms", [sample.total("y")]).read_text())
            name = "farms"
            <BLANKLINE>
            [sample]
            file = "data.parquet"
            id = "id"
            population_size = 40
            <BLANKLINE>
            [[estimates]]
            name = "Total of y"
            variable = "y"
            <BLANKLINE>
        """
        return write_survey(self._experiment, Path(folder), estimates)

    def _weighted(self, own: Experiment) -> Self:
        return self._of(own.after(partial(steps.estimate, until=WEIGHTS.name), ANY_ESTIMATE)[0])


def with_variables(
    own: Experiment, variables: Mapping[str, Mapping[str, Any]] | None
) -> Experiment:
    for name, keys in (variables or {}).items():
        if not isinstance(keys, Mapping):
            raise InputError(
                f'variables takes keys by name, such as {{{name!r}: {{"formula": ...}}}}.'
            )
        own = own.with_keys(("variables", str(name)), keys)
    return own
