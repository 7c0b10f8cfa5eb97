"""Whether Prefect reads a schedule's cron times as the calendar does."""

from datetime import datetime
from itertools import islice

from cronsim import CronSim

from ..errors import InputError
from ..schemas.survey.file import SurveyFile

_COMPARED = 40


def check_crons(file: SurveyFile) -> list[str]:
    """Refuse the times that Prefect refuses, and warn of those that it takes for other days."""
    schedule, warnings = file.head.schedule, []
    for command in ("draw", "collect", "estimate"):
        if schedule is None or (cron := getattr(schedule, command)) is None:
            continue
        try:
            if not _is_read_alike(cron, schedule.timezone):
                warnings.append(
                    f"schedule.{command}: Prefect and cron read {cron!r} as different days, so "
                    "`status` would miss ticks. Name days of the month or of the week, not both."
                )
        except ValueError:
            raise InputError(
                f"{file.path}: schedule.{command}: Prefect cannot run {cron!r} in the zone "
                f"{schedule.timezone!r}.",
                hint='Use numbers, names, lists, ranges and steps, as in "0 6 1,15 * MON-FRI". '
                "L is a month's last day.",
            ) from None
    return warnings


def _is_read_alike(cron: str, timezone: str) -> bool:
    # Prefect takes seconds to import, so only a survey with cron times pays for that.
    from prefect._vendor.croniter import croniter
    from prefect.client.schemas.schedules import CronSchedule

    CronSchedule(cron=cron, timezone=timezone)
    # One time a day is enough to compare the days.
    daily = " ".join(["0", "0", *cron.split()[2:]])
    start = datetime.now()
    theirs = croniter(daily, start)
    return all(own == theirs.get_next(datetime) for own in islice(CronSim(daily, start), _COMPARED))
