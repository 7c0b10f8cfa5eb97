"""The process charts as Prefect flows."""

from collections.abc import Callable
from typing import Any

from prefect import Flow

from . import charts
from .server import prefect_server


class ServedFlow(Flow[..., Any]):
    """A flow that sees to its own server. Prefect's fallback is too slow for a first start."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        with prefect_server():
            return super().__call__(*args, **kwargs)


def _flow(chart: Callable[..., Any]) -> ServedFlow:
    return ServedFlow(
        chart,
        name=f"samplewright-{chart.__name__}",
        description=(chart.__doc__ or "").split("\n")[0],
        persist_result=False,
    )


FLOWS = {
    chart.__name__: _flow(chart)
    for chart in (charts.draw, charts.collect, charts.estimate, charts.run)
}
