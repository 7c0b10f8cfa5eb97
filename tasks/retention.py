"""Purging a round: what others need of it, and the public reports that are to outlast it."""

import io
import logging
from collections import defaultdict
from collections.abc import Iterator

from ..errors import DamagedError, InputError, first_few
from ..formats.reading import InputFile
from ..reports.edition import Edition
from ..reports.output import FORMATS, default_name, round_report
from ..schemas.survey.fields import check_label
from ..schemas.survey.file import SurveyFile
from ..stages.core.run import Run
from ..stages.core.stage import Stage, ancestry
from ..stages.estimation.base_round import base_estimates, base_label
from ..stages.selection.coordination import first_stage
from ..warehouse import purging
from ..warehouse.connection import reading
from ..warehouse.engine import RESTORE
from ..warehouse.purges import purges
from ..warehouse.round_replay import replay_fault
from ..warehouse.run_records import list_runs
from ..warehouse.stage_store import WarehouseStore
from ..warehouse.verification import check_hashes
from .run import run_facts

_log = logging.getLogger(__name__)
# These are for people, and no computation goes on from them.
_NEVER_READ = ("rejects", "review", "outlier_effects", "revision_units")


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
    # Once rows are gone, nobody could tell that they had been altered.
    if faults := check_hashes(path).faults:
        raise DamagedError(
            "The warehouse does not verify, so nothing was purged.",
            details="\n".join(faults),
            hint=RESTORE,
        )
    with reading(path) as connection:
        seen, earlier = purging.state_of(connection), purges(connection)
    purged: dict[str, set[str]] = defaultdict(set)
    for row in earlier:
        purged[row["survey"]].add(row["round"])
    stages = WarehouseStore(path, survey)
    reports = [] if label in purged[survey] else _public_reports(stages, label)
    purged[survey].add(label)
    ours, needs = _contents(stages, purged[survey]), defaultdict(list)
    # Equal tables are stored once, so another survey's purged round may have one of ours.
    for name, labels in purged.items():
        for content_id, reader in _needs(file, WarehouseStore(path, name), labels, ours):
            needs[content_id].append(reader if name == survey else f"{reader} of {name}")
    return purging.purge(path, needs, reports, seen, reason=reason, **run_facts(file, label))


def _contents(stages: WarehouseStore, labels: set[str]) -> set[int]:
    """The content ids of these rounds' unit-level tables."""
    return {
        content["content_id"]
        for stage in stages.all()
        for name, content in stages.record(stage)["contents"].items()
        if stage.round in labels and name in purging.OF_UNITS and content["row_count"]
    }


def _needs(
    file: SurveyFile, stages: WarehouseStore, purged: set[str], candidates: set[int]
) -> Iterator[tuple[int, str]]:
    """Those of the candidates that a survey still needs of its purged rounds, and what for."""
    if not (theirs := candidates & _contents(stages, purged)):
        return
    for content_id, label in _read_by_kept_rounds(stages, purged):
        if content_id in theirs:
            yield content_id, f"round {label}"
    if stages.survey == file.survey.name:
        for source, reader in _yet_to_be_read(file, stages, purged):
            for stage in ancestry([source]):
                if stage.round == source.round and stage.kind != "batch":
                    contents = stages.record(stage)["contents"]
                    read = (own for name, own in contents.items() if name not in _NEVER_READ)
                    yield from ((content["content_id"], reader) for content in read)
    labels = sorted(stages.rounds()) if file.survey.schedule else stages.rounds()
    samples = (stages.current(label, "sample") for label in reversed(labels))
    latest = next((first_stage(s) for s in samples if s and s.details.numbers), None)
    goes_on = file.survey.selection.coordinate or stages.survey != file.survey.name
    if latest and latest.round in purged and goes_on:
        numbers = stages.record(latest)["contents"]["random_numbers"]
        yield numbers["content_id"], "the next coordinated draw"


def _yet_to_be_read(
    file: SurveyFile, stages: WarehouseStore, purged: set[str]
) -> Iterator[tuple[Stage, str]]:
    """The stages of purged rounds that work still to come will read, each with that work."""
    for label in stages.rounds():
        run = Run(file, label, stages, stages)
        base = None if label in purged or stages.current(label, "changes") else base_label(run)
        if base and base in purged and (estimates := base_estimates(run, base)[0]):
            yield estimates, f"round {label}"
    fitted_to = file.survey.allocation and file.survey.allocation.from_round
    if fitted_to and fitted_to in purged and (responses := stages.current(fitted_to, "responses")):
        yield stages.current(fitted_to, "editing") or responses, "allocation.from_round"


def _read_by_kept_rounds(listed: WarehouseStore, purged: set[str]) -> Iterator[tuple[int, str]]:
    """The purged rounds' tables that a replay of a kept round reads, each with that round.

    Through its changes, each round rests on all before it, yet reads little even of the last. So
    the search goes on to later rounds only for as long as they read something of a purged one.
    """
    theirs = _contents(listed, purged)
    links = {(stage.round, source.round) for stage in listed.all() for source in stage.inputs}
    done, sources = set(purged), set(purged)
    while waiting := sorted({own for own, source in links if source in sources} - done):
        done, sources = done | {*waiting}, set()
        for label in waiting:
            stages = WarehouseStore(listed.path, listed.survey)
            for stage in stages.all(label):
                rests = any(source.round in purged for source in ancestry([stage]))
                if rests and (fault := replay_fault(stages, stage)):
                    raise DamagedError(
                        f"Round {label!r} rests on a round that is to be purged, and is not sound.",
                        details=fault,
                        hint="Nothing was purged.",
                    )
            for content_id in stages.contents_read() & theirs:
                sources.add(label)
                yield content_id, label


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
