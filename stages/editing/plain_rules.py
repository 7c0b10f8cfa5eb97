"""Rules that reject, blank or warn, as the editing stage applies them."""

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...formats.arrow import pc, to_numpy
from ...schemas.formulas.formula import parsed
from ...schemas.survey.definitions import UNITS
from ...schemas.survey.variables import Rule
from ..dataset.hierarchy import Address, Hierarchy
from .edit_rules import breach_of
from .editor import Editor, edits_table


def level_of_rule(rule: Rule, hierarchy: Hierarchy) -> str:
    """The lowest level that it reads outside an aggregate."""
    return hierarchy.level_of(parsed(rule.check).outside, f"The rule {rule.check!r}")


def items_of_rule(rule: Rule, hierarchy: Hierarchy, *, to_blank: bool = False) -> list[Address]:
    """The returned columns of its own level that it rests on, or that it may blank."""
    names = rule.blank if to_blank and rule.blank else parsed(rule.check).outside
    own = "returns", level_of_rule(rule, hierarchy)
    return [at for at in hierarchy.columns_behind(names) if (at.source, at.level) == own]


def apply_plain_rule(editor: Editor, rule: Rule) -> None:
    """A value that a person has settled is not blanked, and its return is not rejected."""
    hierarchy, dataset = editor.hierarchy, editor.dataset
    name, items = level_of_rule(rule, hierarchy), items_of_rule(rule, hierarchy, to_blank=True)
    if rule.on_error == "reject" and (name != UNITS or dataset.fieldwork.has_members):
        raise InputError(
            f"The rule {rule.check!r} waits for editing, and cannot reject a member then.",
            hint='Set its on_error to "blank" or "warn".',
        )
    rows = hierarchy[name]
    among = rows.responded & ~dataset.fieldwork.imputed[rows.unit]
    if (breach := breach_of(rule, editor.level(name), among)) is None:
        return
    columns = [dataset.columns[item] for item in items]
    settled = [editor.corrections.rows_of(column) for column in columns]
    if rule.on_error == "reject" or not items:
        at = np.flatnonzero(breach.rows & ~np.any(settled, axis=0))
        named = ", ".join(column.name for column in columns) or parsed(rule.check).columns[0]
        action = "reject" if rule.on_error == "reject" else "warn"
        reasons = [breach.explain(k) for k in at.tolist()]
        return editor.edits.append(edits_table(dataset, name, at, named, action, reasons))
    for item, column, kept in zip(items, columns, settled, strict=True):
        at = np.flatnonzero(breach.rows & ~kept)
        table = edits_table(
            dataset, name, at, column.name, breach.action, [breach.explain(k) for k in at.tolist()]
        )
        editor.edits.append(table)
        if rule.on_error == "blank":
            given = np.flatnonzero(to_numpy(pc.not_equal(column.text.take(at), "")))
            blanks, reasons = pa.repeat("", given.size), table["reason"].take(given)
            editor.keep(item, column.changed("blank", at[given], blanks, reasons))
