"""The stages' tables as users get them."""

from collections.abc import Iterable

import pyarrow as pa

from ...errors import InputError
from ...formats.arrow import Column, pc, texts
from ...schemas.survey.responses import RESPONDED
from ..selection.coordination import first_stage
from .stage import USER_PREFIX, Stage
from .user_columns import user_columns_of

# From a table's name to the kind of stage that has it.
TABLES = {
    "frame": "frame",
    "allocation": "allocation",
    "models": "allocation",
    "sample": "sample",
    "random_numbers": "sample",
    "responses": "responses",
    "rejects": "responses",
    "edits": "responses",
    "batches": "responses",
    "response_rates": "responses",
    "weights": "weights",
    "estimates": "estimates",
    "imputations": "estimates",
    "quality": "estimates",
    "changes": "changes",
    "suppression": "publication",
}


def exported(stage: Stage, name: str) -> pa.Table:
    if name == "random_numbers" and "numbers" not in stage.details:
        raise InputError("Only a coordinated sample has random numbers.")
    table = (first_stage(stage) if name == "random_numbers" else stage).table(name)
    match name:
        case "frame":
            id_column, names = stage.details["id"], stage.details["columns"]
            columns = {n: table["id"] if n == id_column else table[USER_PREFIX + n] for n in names}
            return (
                pa.table(columns)
                if id_column
                else beside(table.select(["id"]), columns.items(), "frame")
            )
        case "sample" if table["cluster"].null_count == table.num_rows:
            return table.drop_columns("cluster")
        case "responses":
            own = table.select([n for n in table.column_names if not n.startswith(USER_PREFIX)])
            if "member" not in stage.settings["responses"]:
                own = own.drop_columns("member")
            return beside(own, user_columns_of(table, stage.details["columns"]).items(), "returned")
        case "rejects" if "member" not in stage.settings["responses"]:
            return table.drop_columns("member")
        case "weights":
            return table.filter(pc.is_in(table["outcome"], texts(RESPONDED)))
    return table


def beside(own: pa.Table, columns: Iterable[tuple[str, Column]], prefix: str) -> pa.Table:
    """Our columns, then a user's. One whose name is taken gets a prefix, unless it is the same."""
    result = dict(zip(own.column_names, own.columns, strict=True))
    taken = set(result)
    for name, column in columns:
        if name not in result or not result[name].equals(column):
            while name.casefold() in taken or name in result:
                name = f"{prefix}_{name}"
            result[name] = column
    return pa.table(result)
