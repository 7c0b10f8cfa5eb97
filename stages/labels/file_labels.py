"""The labels that come with a round's frame, sample and returns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...formats.labels import LABELLED, statistical_labels
from ...formats.layouts import dictionary_labels
from ...formats.request import Request
from ...schemas.survey.definitions import FRAME, RETURNS
from ...schemas.survey.fields import name_key
from ...schemas.survey.reading import Reading
from ...schemas.wording import Wording, Words
from ..core.run import Run
from ..core.stage import Json, Stage

# From the frame, the returns or a level to the ``name_key`` of each column, and its words.
Sources = dict[str, dict[str, Words]]
_NONE = Words()


@dataclass(frozen=True)
class _StoredFile:
    """A table of a stage's file. ``source`` is the prefix that its columns' names may have."""

    stage: Stage
    source: str
    reading: Reading
    columns: Sequence[str]
    detected: Json


def file_labels(run: Run, stages: Sequence[Stage], stored: Wording) -> Sources:
    """Those of the files of some ``stages``. What is ``stored`` stands in for a file that is gone.

    A later file adds to the labels of an earlier one, and overrules them.
    """
    found: Sources = {source: {} for source in (RETURNS, FRAME, *run.survey.levels)}
    for file in (own for stage in stages for own in _files(stage)):
        known, labels = found.setdefault(file.source, {}), _labels(run, file)
        for key in map(name_key, file.columns):
            own = stored.of(f"{file.source}.{key}") if labels is None else labels.get(key, _NONE)
            known[key] = _merged(run, key, known.get(key, _NONE), own)
    return found


def _files(stage: Stage) -> Iterator[_StoredFile]:
    settings, details = stage.settings, stage.details
    if stage.kind in ("frame", "listing"):
        own = [name for name in details.columns if name not in details.detected.get("derived", ())]
        yield _StoredFile(stage, FRAME, settings.section, own, details.detected)
    elif stage.kind == "batch":
        yield _StoredFile(stage, RETURNS, settings.responses, details.columns, details.detected)
        for level, own in details.levels.items():
            reading = settings.levels[level].reading
            yield _StoredFile(stage, level, reading, own.columns, own.detected)


def _labels(run: Run, file: _StoredFile) -> dict[str, Words] | None:
    """By the keys of the names that the survey gives the columns, or None if the file is gone."""
    if (kind := file.detected.get("format")) == "cspro":
        if not (file.reading.layout and run.exists(path := run.locate(file.reading.layout))):
            return None
        found = dictionary_labels(run.read(path))
    elif kind in LABELLED:
        found = statistical_labels(run.store.file_of(file.stage), file.reading, file.detected)
    else:
        return {}
    names = Request(file.reading, file.columns, file.detected.get("system")).new_names([*found])
    return {name_key(names[name]): own for name, own in reversed(found.items())}


def _merged(run: Run, name: str, earlier: Words, later: Words) -> Words:
    if earlier is _NONE or later is _NONE:
        return later if earlier is _NONE else earlier
    old, new = earlier.by_code, later.by_code
    if any(new.get(code, label) != label for code, label in old.items()):
        run.note(
            f"The files give a code of {name!r} different labels, and the last file's are used. "
            "Check that they code it alike."
        )
    labels = [[code, label] for code, label in (old | new).items()]
    return Words(label=later.label or earlier.label, labels=labels)
