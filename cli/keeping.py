"""``backup``, ``restore`` and ``purge``."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import DamagedError, first_few
from .options import Survey, opened
from .terminal import progress, say, warn

if TYPE_CHECKING:
    from ..schemas.survey.file import SurveyFile
    from ..warehouse.purging import Item


def backup(
    survey: Survey, target: Annotated[Path, typer.Argument(metavar="FILE", help="A new file.")]
) -> None:
    """Make a consistent copy of the warehouse, even while flows run, and check its hashes."""
    from ..warehouse import backups
    from ..warehouse.verification import check_hashes

    backups.backup(opened(survey).warehouse, target)
    say(f"Wrote {target} ({target.stat().st_size:,} bytes).")
    if faults := check_hashes(target).faults:
        raise DamagedError(
            "The copy does not verify, so `restore` would refuse it.",
            details="\n".join(faults),
            hint="Keep your earlier backups, and run `samplewright verify SURVEY`.",
        )


def restore(
    survey: Survey, source: Annotated[Path, typer.Argument(metavar="FILE", help="A backup.")]
) -> None:
    """Check a backup and put it in the warehouse's place. The file that was there is kept."""
    from ..schemas.survey.file import SurveyFile
    from ..warehouse import backups

    file = SurveyFile.load(survey, whole=False)
    with progress():
        done = backups.restore(file.warehouse, file.head.name, source)
    say(f"Restored {file.warehouse} from {source}, with {done.runs:,} run(s).")
    if done.set_aside:
        say(f"What was there is kept as {done.set_aside}. Delete it once you no longer need it.")
    again = "Collect and estimate again. A round that was drawn without a set seed would get "
    again += "another sample, and what was purged since is back."
    if done.lost is None:
        warn([f"Whatever was done after the backup is not in it. {again}"])
    elif done.lost:
        # Of many, those that cannot simply be repeated come first.
        lost = sorted(done.lost, key=lambda run: run["command"] in ("collect", "estimate"))
        named = dict.fromkeys(f"{r['command']} of {r['survey']}, round {r['round']}" for r in lost)
        warn([f"The backup lacks {len(lost):,} run(s): {first_few([*named], 12, '; ')}. {again}"])


def purge(
    survey: Survey,
    round: Annotated[str, typer.Option(metavar="LABEL", help="The round to purge.")],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why. It is stored for auditors.")],
) -> None:
    """Remove a round's unit-level data for good. Its figures, releases and public report stay."""
    from ..tasks import retention

    file = opened(survey)
    with progress():
        done = retention.purge(file, round, reason)
    if done.run_id is None:
        say(f"Round {round} of {file.survey.name} is already purged, and no more can be removed.")
    else:
        say(f"Purged round {round} of {file.survey.name} (run {done.run_id}).")
    groups: dict[str, list[Item]] = {}
    for item in sorted(done.items, key=lambda item: bool(item.needed_by)):
        fate = f"Kept for {first_few(item.needed_by, 3)}" if item.needed_by else "Removed"
        groups.setdefault(f"{fate}, of round {item.round}", []).append(item)
    for title, items in groups.items():
        say(f"{title}: {_listed(items)}.")
    if any(item.needed_by for item in done.items):
        say("What is kept goes with the first purge after which no round needs it.")
    say(f"Head: {done.head}")
    if done.older_runs:
        warn(
            [
                f"{done.older_runs:,} run(s) of the round are from samplewright 0.1.0. Their "
                "messages and warnings may quote values. They stay, as the chain covers their text."
            ]
        )
    warn([f"Outside the warehouse nothing was removed. See to {_elsewhere(file, round)}."])


def _listed(items: Sequence["Item"]) -> str:
    parts = []
    for word, kind in (("table(s)", int), ("file(s)", str)):
        names = Counter(item.name for item in items if isinstance(item.key, kind))
        shown = [name + (f" ({n} versions)" if n > 1 else "") for name, n in names.items()]
        parts += [f"the {word} {first_few(shown, 12)}"] if shown else []
    return "; ".join(parts)


def _elsewhere(file: "SurveyFile", label: str) -> str:
    """The other places that may hold a round's units."""
    from ..warehouse.backups import replaced_copies

    folder = file.output(label, "")
    places = ["the input files", "exports", "backups", *map(str, replaced_copies(file.warehouse))]
    if folder.exists():
        places.append(f"the field list and internal reports in {folder}")
    return f"{', '.join(places[:-1])} and {places[-1]}"
