"""Tables on standard output, and progress and warnings on standard error."""

import json
import logging
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime

from rich import box
from rich.console import Console
from rich.status import Status
from rich.table import Table
from rich.text import Text

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(text: str = "") -> None:
    print(_CONTROL.sub("?", text))


def warn(messages: Iterable[str]) -> None:
    sys.stdout.flush()
    for message in messages:
        print(f"Warning: {_CONTROL.sub('?', message)}", file=sys.stderr)


def print_json(value: object) -> None:
    def moment(other: object) -> str:
        return f"{other.isoformat()}Z" if isinstance(other, datetime) else str(other)

    print(json.dumps(value, indent=2, ensure_ascii=False, default=moment))


def print_table(
    title: str, columns: Sequence[str], rows: Sequence[Sequence[object]], limit: int | None = None
) -> None:
    """A column whose name begins with > holds figures: it is set right, and never cut."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 0, 0, 1))
    for name in columns:
        figures = name.startswith(">")
        table.add_column(
            Text(name.removeprefix(">")),
            justify="right" if figures else "left",
            no_wrap=figures,
            overflow="fold",
        )
    for row in rows[:limit]:
        table.add_row(*(Text(_CONTROL.sub("?", _cell(value))) for value in row))
    console = Console(highlight=False, width=None if sys.stdout.isatty() else 10_000)
    with console.capture() as captured:
        console.print(Text(f"\n{title}", style="bold"), table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))
    if limit is not None and len(rows) > limit:
        print(f"... and {len(rows) - limit:,} more rows")


def _cell(value: object) -> str:
    match value:
        case None:
            return ""
        case int():
            return f"{value:,}"
        case float():
            return f"{value:,.12g}"
        case datetime():
            return f"{value:%Y-%m-%d %H:%M:%S}"
    return str(value)


@contextmanager
def progress() -> Iterator[Status]:
    """Show what the flows report. On a terminal, a spinner shows the work in hand."""
    console = Console(stderr=True, highlight=False, soft_wrap=True)
    spinner = console.status("")

    class Shown(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            text = Text(_CONTROL.sub("?", record.getMessage()))
            if not getattr(record, "passing", False):
                console.print(text)
            elif console.is_terminal:
                spinner.update(text)
            else:
                console.print(text + "...")

    logger, handler = logging.getLogger("samplewright"), Shown()
    before = logger.level, logger.propagate
    logger.setLevel(logging.INFO)
    logger.propagate = False
    logger.addHandler(handler)
    try:
        with spinner:
            yield spinner
    finally:
        logger.removeHandler(handler)
        logger.setLevel(before[0])
        logger.propagate = before[1]
