"""What is settled for all batches together, before their rows are screened."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from ...errors import InputError, did_you_mean
from ...formats.arrow import Column, pc, texts
from ...formats.blocks import distinct
from ...formats.cleaning import map_distinct
from ...formats.error_cells import errors_in, taken_as_missing
from ...formats.spellings import joiner, stand_for_missing
from ...formats.systems import SYSTEMS
from ...formats.table import TextTable
from ...schemas.survey.fields import name_key
from ...schemas.survey.responses import Responses
from ..dataset.variables import Variables
from ..frame.stored_frame import StoredFrame


def with_common_codes(
    tables: Sequence[TextTable],
    section: Responses,
    variables: Variables,
    frame: StoredFrame,
    ids: Column,
    used: Sequence[str],
) -> list[TextTable]:
    """The batches with one spelling for each code, and without error cells or NA among codes."""
    wanted = set(map(name_key, used))
    keys = {name_key(n) for n in (section.id, section.member, section.outcome, section.time) if n}
    tables = [_beside_the_frame(table, frame.text, keys) for table in tables]
    for name in section.join_spellings:
        own = [table.column(name) for table in tables if table.find(name)]
        if not own:
            near = did_you_mean(name, tables[0].names)
            raise InputError(f"responses.join_spellings has {name!r}, which no file has.{near}")
        known = _known(name, section, variables, frame.text, ids)
        spell = _speller(own, known, variables.separator(name, [t.detected for t in tables]))
        tables = [
            t.with_column(name, map_distinct(t.column(name), spell)) if t.find(name) else t
            for t in tables
        ]
    names = {name_key(name): name for table in tables for name in table.names}
    for name in (name for key, name in names.items() if key not in keys):
        if variables.of(name).type not in ("number", "integer", "date"):
            tables = [
                _without_errors(t, name, name_key(name) in wanted) if t.find(name) else t
                for t in tables
            ]
        if variables.keeps_na(name, frame):
            continue
        if absent := stand_for_missing([t.column(name) for t in tables if t.find(name)]):
            tables = [_blanked(t, name, absent) if t.find(name) else t for t in tables]
    return tables


def _speller(
    columns: Sequence[Column], known: list[list[str]], separator: str | None
) -> Callable[[str], str]:
    """A cell with several answers is spelt answer by answer."""
    if separator is None:
        return joiner(columns, *known)
    parts = [
        pc.utf8_trim_whitespace(pc.list_flatten(pc.split_pattern(own, separator)))
        for own in columns
    ]
    spell = joiner(parts, *known)
    return lambda cell: separator.join(spell(part.strip()) for part in cell.split(separator))


def _known(
    name: str, section: Responses, variables: Variables, frame: TextTable, ids: Column
) -> list[list[str]]:
    """The spellings that a column should take, the most binding first."""
    if name_key(name) == name_key(section.id or ""):
        return [ids.to_pylist()]
    if name_key(name) == name_key(section.outcome or ""):
        return [list(section.outcome_codes())]
    declared = variables.of(name)
    in_frame = distinct(frame.column(name)).to_pylist() if frame.find(name) else []
    return [[*declared.codes, *declared.missing], in_frame]


def _without_errors(table: TextTable, name: str, is_used: bool) -> TextTable:
    if not (errors := errors_in(table.column(name))):
        return table
    warnings = [taken_as_missing(table.source, name, errors)] if is_used else []
    return _blanked(table, name, errors).noting(*warnings)


def _blanked(table: TextTable, name: str, codes: Sequence[str]) -> TextTable:
    column = table.column(name)
    return table.with_column(name, pc.if_else(pc.is_in(column, texts(codes)), "", column))


def _beside_the_frame(table: TextTable, frame: TextTable, keys: set[str]) -> TextTable:
    """A field system's own column gets a prefix, if it would hide one of the frame's."""
    if (declared := table.detected.get("system")) is None:
        return table
    options: Mapping[str, str] = table.detected.get("options", {})

    def new(name: str) -> str:
        if name_key(name) in keys or not frame.find(name):
            return name
        if name in options:
            return f"{options[name]}/{name}"
        system = SYSTEMS[declared]
        needed = name in (system.state, system.key, system.time)
        return f"{declared}/{name}" if system.adds(name) and not needed else name

    return replace(table, cells=table.cells.rename_columns([new(name) for name in table.names]))
