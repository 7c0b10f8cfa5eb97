"""Run the benchmarks: all, or those named. ``--write`` puts a whole run into docs/performance.md.

The targets are printed, and left out of the page. A missed one is a result. The exit status is 1
only if our own work fails or an answer differs.
"""

import argparse
import os
import platform
import re
import sys
import tempfile
import textwrap
from importlib import metadata
from pathlib import Path

from . import business, console, households, mathematics, pipeline, replicates, rounds, suppression
from .comparison import header
from .timing import process

GROUPS = {
    group.__name__: group
    for group in (
        mathematics.sampford,
        mathematics.conditional_poisson,
        mathematics.domains,
        mathematics.allocation,
        pipeline.whole_round,
        pipeline.late_file,
        households.households,
        business.business,
        suppression.suppression,
        replicates.replicates,
        rounds.years,
        rounds.temporary_server,
        pipeline.prefect,
        pipeline.commands,
        console.console,
        pipeline.draws_on_dask,
        pipeline.limits,
    )
}
_PAGE = Path(__file__).parents[1] / "docs" / "performance.md"
_R_VERSIONS = """cat("R", format(getRversion()))
for (p in c("sampling", "survey")) cat(",", p, format(packageVersion(p)))"""


def machine(folder: Path) -> str:
    described = Path("/proc/cpuinfo").read_text() if sys.platform == "linux" else ""
    processor = next(iter(re.findall(r"model name\s*: (.*)", described)), platform.machine())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    installed = {d.name.lower(): d.version for d in metadata.distributions()}
    versions = [
        f"{name} {installed.get(name, 'missing')}"
        for name in ("numpy", "scipy", "duckdb", "pyarrow", "prefect", "svy")
    ]
    r = process(["Rscript", "-e", _R_VERSIONS], folder).output or "no R"
    return (
        f"{processor}, {os.cpu_count()} cores, {memory:.0f} GiB, {platform.system()}.\n"
        f"Python {platform.python_version()}, {', '.join(versions)}.\n{r}."
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=", ".join(GROUPS))
    parser.add_argument("--write", action="store_true")
    asked = parser.parse_args()
    if set(asked.groups) - set(GROUPS) or (asked.groups and asked.write):
        parser.error(f"the groups are {', '.join(GROUPS)}, and --write needs all of them")
    with tempfile.TemporaryDirectory(prefix="samplewright-benchmark-") as name:
        folder = Path(name)
        script = f"import pathlib, {__package__}.data as d; d.write_shared(pathlib.Path('.'))"
        if failure := process([sys.executable, "-c", script], folder).failure:
            sys.exit(f"The simulated data could not be written: {failure}")
        lines, notes, sound = [machine(folder), "", header(targets=False)], [], True
        print(*lines[:2], header(targets=True), sep="\n", flush=True)
        for comparison in (c for group in asked.groups or GROUPS for c in GROUPS[group](folder)):
            lines.append(comparison.row(targets=False))
            print(comparison.row(targets=True), flush=True)
            sound &= comparison.is_sound
            notes += ["", textwrap.fill(comparison.note, 100)] if comparison.note else []
    print(*notes, sep="\n")
    if asked.write and sound:
        before, _, after = re.split(r"<!-- /?figures -->\n", _PAGE.read_text(encoding="utf-8"))
        figures = "\n".join(["<!-- figures -->", *lines, *notes, "<!-- /figures -->\n"])
        _PAGE.write_text(before + figures + after, encoding="utf-8")
    return 0 if sound else 1


if __name__ == "__main__":
    sys.exit(main())
