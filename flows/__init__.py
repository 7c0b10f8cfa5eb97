"""The Prefect flows: ``draw``, ``collect``, ``estimate`` and ``run``.

They are made on first use, so that a command which needs no Prefect does not import it.
"""

from typing import TYPE_CHECKING, Any

from .server.telemetry import switch_off_telemetry as _switch_off_telemetry

if TYPE_CHECKING:
    from .plain_flows import collect, draw, estimate, run

__all__ = ["collect", "draw", "estimate", "run"]

_switch_off_telemetry()


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .prefect_flows import FLOWS

    return FLOWS[name]
