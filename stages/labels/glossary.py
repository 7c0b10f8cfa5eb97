"""The words for any name of a survey: the survey file's, else those of the data's files."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial

from ...errors import InputError, did_you_mean
from ...formats.labels import code_list
from ...formats.reading import InputFile
from ...schemas.survey.definitions import FRAME, PREVIOUS, RETURNS, qualified
from ...schemas.survey.fields import name_key
from ...schemas.survey.model import Survey
from ...schemas.survey.variables import Variable
from ...schemas.wording import CodeList, Wording, Words
from ..core.run import Run
from ..core.side_files import read_or_stored
from ..core.stage import Stage, ancestry
from .file_labels import file_labels

_NONE = Words()


class Glossary:
    """That of some declared ``variables``, and of the files that some ``stages`` rest on."""

    def __init__(
        self, run: Run, stages: Iterable[Stage], variables: Mapping[str, Variable]
    ) -> None:
        self._run, self._variables = run, variables
        last = run.store.all(run.round, "publication")[-1:]
        self._stored: Wording = last[0].settings.wording if last else Wording()
        own = [stage for stage in ancestry(stages) if stage.round == run.round]
        self._sources = file_labels(run, own, self._stored)
        self._derived = {name_key(n) for n, own in run.survey.variables.items() if own.is_derived}
        self._classified = {name_key(name) for name, own in variables.items() if own.hierarchy}
        self._declared = {name_key(name): self._said(name, v) for name, v in variables.items()}

    def of(self, name: str) -> Words:
        """What is declared of ``persons.age`` goes over that of ``age``, and that over a file's."""
        source, column = self._address(name)
        if source == PREVIOUS:
            now = self.of(column)
            then = Words(label=now.label and f"{now.label} in the previous round")
            return self._declared.get(name_key(name), _NONE).over(then.over(now))
        found = self._sources.get(source, {}).get(name_key(column), _NONE)
        own = self._declared.get(name_key(f"{source}.{column}"), _NONE)
        return own.over(self._of_bare_name(source, column).over(found))

    def wording(self, names: Iterable[str]) -> Wording:
        """The words for these names, with and without their prefixes."""
        columns = {name_key(self._address(name)[1]) for name in names}
        keys = {*map(name_key, names), *columns}
        keys |= {
            name_key(f"{source}.{column}")
            for source, own in self._sources.items()
            for column in columns & own.keys()
        }
        found = Wording()
        for key in sorted(keys, key=lambda key: (key.count("."), key)):
            if (own := self.of(key)).chosen() != found.of(key).chosen():
                found.variables[key] = own
        return found

    def check(self) -> None:
        """Refuse words for a variable that does not exist."""
        known = [column for own in self._sources.values() for column in own]
        for name in self._variables:
            if self._declared[name_key(name)].chosen() and not self._exists(name):
                near = did_you_mean(name.rpartition(".")[2], [*known, *self._derived])
                raise InputError(
                    f"variables.{name} has a label or a unit, but no file has that column.{near}",
                    hint="Correct the name, or remove those keys.",
                )

    def _of_bare_name(self, source: str, column: str) -> Words:
        """What is declared without a prefix, as far as it is meant for the column of a source.

        A derived variable, or a column of the returns or the frame, hides others of its name. They
        get only the labels of its classification, which they follow too.
        """
        key = name_key(column)
        said, meant = self._declared.get(key, _NONE), self._address(column)[0]
        is_hidden = key in self._derived or (meant in (RETURNS, FRAME) and meant != source)
        if not (is_hidden and key in self._sources.get(source, {})):
            return said
        if key in self._classified and key not in self._derived:
            return Words(labels=said.labels, file=said.file)
        return _NONE

    def _exists(self, name: str) -> bool:
        source, column = self._address(name)
        if source == PREVIOUS:
            return self._exists(column)
        keys = {name_key(column), name_key(f"{source}.{column}")}
        return bool(keys & self._derived) or name_key(column) in self._sources.get(source, {})

    def _address(self, name: str) -> tuple[str, str]:
        """Where a name's column is, and its name there. A bare derived variable is nowhere."""
        key = name_key(name)
        if key not in self._derived:
            for source in (RETURNS, FRAME):
                if key in self._sources[source]:
                    return source, name
        prefix, rest = qualified(name, [*self._sources, PREVIOUS])
        if prefix == RETURNS and not self._sources[RETURNS]:
            return FRAME, rest  # The sample's own file holds the answers.
        if prefix or key in self._derived:
            return prefix or "", rest
        levels = (
            level
            for level, own in self._sources.items()
            if key in own or name_key(f"{level}.{name}") in self._derived
        )
        return next(levels, ""), name

    def _said(self, name: str, variable: Variable) -> Words:
        """What the survey file says of a variable, with its code list read."""
        given, labels, file = variable.labels, [], None
        if isinstance(given, dict):
            labels = [[code, label] for code, label in given.items()]
        elif isinstance(listed := given or variable.hierarchy, str):
            stored = (own.labels for own in self._stored.variables.values() if own.file == listed)
            read = partial(self._code_list, optional=not given)
            # Whether a classification may be gone is for the estimates to say.
            labels = read_or_stored(self._run, listed, read, stored if given else [*stored, []])
            file = listed if labels else None
        return Words(
            label=variable.label,
            unit=variable.unit or "",
            multiplier=variable.multiplier,
            labels=labels,
            file=file,
        )

    def _code_list(self, file: InputFile, *, optional: bool) -> CodeList:
        found, warnings = code_list(file, optional=optional)
        for warning in warnings:
            self._run.note(warning)
        return found


def wording_of(run: Run, estimates: Stage) -> Wording:
    """The words for the variables that a report may name."""
    glossary = Glossary(run, [estimates], run.survey.variables)
    glossary.check()
    return glossary.wording(_reported_names(run.survey))


def _reported_names(survey: Survey) -> Sequence[str]:
    """Not the ids, whose labels may be the names of respondents."""
    sections = (survey.units, survey.second_stage, survey.responses)
    ids = [*(own.id for own in sections if own), survey.confidentiality.contributor]
    keys = {name_key(name) for name in ids if name}
    declared = [n for n, own in survey.variables.items() if own.label or name_key(n) not in keys]
    names: list[str | None] = [*declared, *survey.used_names(), *survey.units.strata]
    names += [*survey.weighting.columns(), *survey.selection.order]
    names += [name for own in survey.variables.values() for name in own.treatment_amounts()]
    names += [n for own in survey.levels.values() for n in own.nonresponse_cells or ()]
    names += [own.chosen_from for own in survey.levels.values()]
    names += [survey.frame and survey.frame.size]
    return [name for name in names if name]
