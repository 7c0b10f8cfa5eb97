"""Purging a round: what others need of it, and the public reports that are to outlast it."""

import io
import logging
from collections import defaultdict

from ..errors import DamagedError, InputError, first_few
from ..formats.reading import InputFile
from ..reports.edition import Edition
from ..reports.output import FORMATS, default_name, round_report
from ..schemas.survey.fields import check_label
from ..schemas.survey.file import SurveyFile
from ..stages.core.stage import ancestry
from ..stages.selection.coordination import first_stage
from ..warehouse import purging
from ..warehouse.connection import reading
from ..warehouse.purges import purges
from ..warehouse.run_records import list_runs
from ..warehouse.stage_store import WarehouseStore
from ..warehouse.verification import replay_fault
from .run import run_facts

_log = logging.getLogger(__name__)


def purge(file: SurveyFile, label: str, reason: str) -> purging.Purged:
    """Remove a round's unit-level tables and archived files, unless a kept round needs them."""
    check_label(label, "The round")
    if not reason.strip():
        raise InputError("A purge needs a reason, which is stored for the auditors.")
    path, survey = file.warehouse, file.survey.name
    known = list(dict.fromkeys(run["round"] for run in list_runs(path, survey)))
    if label not in known:
        raise InputError(
            f"The survey {survey!r} has no round {label!r}.",
            details=f"  Its rounds are {first_few(known, 12)}." if known else "",
        )
    with reading(path) as connection:
        seen = purging.state_of(connection, survey)
        earlier = {row["round"] for row in purges(connection, survey)}
    needs = _read_by_kept_rounds(file, earlier | {label})
    for content_id in _for_the_next_draw(file, earlier | {label}):
        needs[content_id].append("the next coordinated draw")
    reports = [] if label in earlier else _public_reports(WarehouseStore(path, survey), label)
    return purging.purge(path, needs, reports, seen, reason=reason, **run_facts(file, label))


def _read_by_kept_rounds(file: SurveyFile, purged: set[str]) -> dict[int, list[str]]:
    """The tables that are read when the rounds that rest on purged ones are replayed.

    Through its changes, each round rests on all before it, yet reads little even of the last. So
    the search goes on to later rounds only for as long as they read something of a purged one.
    """
    listed = WarehouseStore(file.warehouse, file.survey.name)
    theirs = {
        content["content_id"]
        for stage in listed.all()
        if stage.round in purged
        for content in listed.record(stage)["contents"].values()
    }
    needs: dict[int, list[str]] = defaultdict(list)
    links = {(s.round, source.round) for s in listed.all() for source in s.inputs}
    done, sources = set(purged), set(purged)
    while waiting := sorted({own for own, source in links if source in sources} - done):
        done, sources = done | {*waiting}, set()
        for label in waiting:
            stages = WarehouseStore(file.warehouse, file.survey.name)
            for stage in stages.all(label):
                rests = any(source.round in purged for source in ancestry([stage]))
                if rests and (fault := replay_fault(stages, stage)):
                    raise DamagedError(
                        f"Round {label!r} rests on a purged one, and is not sound.",
                        details=fault,
                        hint="Nothing was purged.",
                    )
            for content_id in stages.contents_read() & theirs:
                needs[content_id].append(f"round {label}")
                sources.add(label)
    return needs


def _for_the_next_draw(file: SurveyFile, purged: set[str]) -> list[int]:
    """The latest round's random numbers, if the survey coordinates and that round is purged."""
    stages = WarehouseStore(file.warehouse, file.survey.name)
    labels = sorted(stages.rounds()) if file.survey.schedule else stages.rounds()
    samples = (stages.current(label, "sample") for label in reversed(labels))
    latest = next((first_stage(s) for s in samples if s and s.details.numbers), None)
    if not (file.survey.selection.coordinate and latest and latest.round in purged):
        return []
    return [stages.record(latest)["contents"]["random_numbers"]["content_id"]]


def _public_reports(stages: WarehouseStore, label: str) -> list[purging.KeptReport]:
    """The report and the workbook of each release, and of later figures as a draft."""
    editions = [
        Edition.of(stages, label, public=True, revision=release.revision)
        for release in stages.releases(label)
        if release.publication
    ]
    if stages.current(label, "publication"):
        latest = Edition.of(stages, label, public=True)
        editions += [] if latest.release else [latest]
    reports = []
    for edition in editions:
        _log.info("Keeping the public report", extra={"passing": True})
        document = round_report(edition)
        revision = edition.release["revision"] if edition.release else None
        for suffix, write in FORMATS.items():
            write(document, stream := io.BytesIO())
            kept = InputFile(default_name(edition, suffix), stream.getvalue())
            reports.append(purging.KeptReport(revision, kept))
    return reports
