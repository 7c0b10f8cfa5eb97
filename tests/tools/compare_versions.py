"""Run the examples and random surveys under two versions of samplewright, and compare the results.

    python tests/tools/compare_versions.py OLD_SITE NEW_SITE [--surveys 200] [--seed 0]

A site is a folder that holds the package `samplewright`; a link to a checkout will do. The exit
status is 1 if anything differs, crashes or fails to verify.
"""

import argparse
import base64
import contextlib
import difflib
import gzip
import hashlib
import html
import inspect
import io
import json
import multiprocessing
import os
import re
import shutil
import sys
import tempfile
import traceback
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

import random_surveys

EXAMPLES = {
    "california": ["1"],
    "orkney": ["1"],
    "khorasan": ["1"],
    "shops": ["2026-Q1", "2026-Q2", "2026-Q3", "2026-Q4"],
}
LIBRARIES = ("duckdb", "matplotlib", "numpy", "pandas", "pyarrow", "pydantic", "scipy")
NOT_CODE = ("__pycache__", "build", "dist", "docs", "tests")
ABSENT = "(absent)"


# Recording, in a worker process that has imported one version


class Recorder:
    """Runs commands in the current folder, and keeps what they print and write."""

    FLOWS = ("draw", "collect", "estimate", "run")
    TABLES = (
        *("frame", "allocation", "models", "sample", "random_numbers", "batches", "responses"),
        *("rejects", "edits", "response_rates", "weights", "imputations", "estimates", "quality"),
        *("changes", "suppression"),
    )
    STAGES = (
        "SELECT survey, round, kind, settings, summary, warnings, key, inputs, is_current "
        "FROM stages ORDER BY stage_id"
    )

    def __init__(self):
        self.commands, self.files = [], {}

    def write(self, name, data):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(data)

    def command(self, name, *arguments, survey="survey.toml"):
        """Run a command and record it. Tell whether it succeeded."""
        words = [name, survey, *arguments, *["--no-prefect"] * (name in self.FLOWS)]
        self.commands.append(said := self._run(words))
        return said["status"] == 0

    def sampled_ids(self):
        return {row["id"] for row in self._rows("export", "survey.toml", "sample")}

    def inspect_round(self, label):
        """Record a round's status, its tables and its public report."""
        self.command("status", "--round", label, "--json")
        for table in self.TABLES:
            self.command("export", table, "--round", label, "--json")
        self.command("export", "microdata", "--replicates", "3", "--round", label, "--json")
        self.command("report", "--public", "--round", label, "-o", f"output/{label}/public.html")

    def inspect_survey(self):
        """Record the stages, a comparison of two runs, the verdict and the written files."""
        self.command("sql", self.STAGES, "--json")
        runs = sorted(
            (run["run_id"], run["command"])
            for run in self._rows("runs", "survey.toml")
            if run["command"] in self.FLOWS
        )
        if runs:
            estimating = [run_id for run_id, command in runs[:-1] if command in ("estimate", "run")]
            first = estimating[0] if estimating else runs[0][0]
            self.command("diff", str(first), str(runs[-1][0]), "--json")
            self.command("verify", "--json")
        for path in sorted(Path("output").rglob("*.*")):
            self.files[path.as_posix()] = path.read_text(encoding="utf-8")

    def _rows(self, *words):
        said = self._run([*words, "--json"])
        return json.loads(said["out"]) if said["status"] == 0 else []

    def _run(self, words):
        from samplewright.cli import main

        out, err, status = io.StringIO(), io.StringIO(), 0
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            try:
                main(words)
            except SystemExit as stop:
                status = stop.code or 0
            except Exception:
                status = "traceback"
                print(f"Error: {traceback.format_exc()}", file=err)
        out, err = (text.getvalue().replace(str(Path.cwd()), ".") for text in (out, err))
        return {"words": words, "status": status, "out": out, "err": err}


def record(name, seed, keep):
    """Everything that an example or a numbered random survey prints and writes."""
    recorder, features = Recorder(), []
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        if name in EXAMPLES:
            recorder.command("init", "--example", name, survey=".")
            for label in EXAMPLES[name]:
                recorder.command("check", "--round", label, "--json")
                recorder.command("run", "--round", label)
                recorder.command("release", "--json")
                recorder.inspect_round(label)
            recorder.inspect_survey()
        else:
            survey = random_surveys.RandomSurvey(seed, name)
            survey.play(recorder)
            features = sorted(survey.dice.features)
        if keep:
            shutil.copytree(folder, keep / name, dirs_exist_ok=True)
    return {"commands": recorder.commands, "files": recorder.files, "features": features}


def import_from(site):
    """Import the site's samplewright, and not one that is installed."""
    sys.path.insert(0, str(site))
    import samplewright

    assert Path(samplewright.__file__).parent == site / "samplewright", samplewright.__file__


class Version:
    """A site with its worker process, which starts at the first survey that is not cached."""

    def __init__(self, site, seed, cache, keep):
        self.seed, self.keep = seed, keep
        self.cache = cache and cache / fingerprint(site)
        self.worker = ProcessPoolExecutor(
            1, multiprocessing.get_context("spawn"), import_from, (site,)
        )

    def record(self, name):
        path = self.cache and self.cache / f"{self.seed}-{name}.json.gz"
        if path and path.exists() and not self.keep:
            return json.loads(gzip.decompress(path.read_bytes()))
        found = self.worker.submit(record, name, self.seed, self.keep).result()
        if path:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(f".{os.getpid()}")
            draft.write_bytes(gzip.compress(json.dumps(found).encode()))
            draft.replace(path)
        return found


def fingerprint(site):
    """A hash of all that a record depends on: the package, its libraries and the surveys."""
    sources = [inspect.getsource(part) for part in (random_surveys, Recorder, record)]
    versions = [metadata.version(name) for name in LIBRARIES]
    digest = hashlib.sha256(json.dumps([sources, EXAMPLES, versions]).encode())
    for folder, folders, names in os.walk(site / "samplewright"):
        folders[:] = sorted(name for name in folders if name[0] != "." and name not in NOT_CODE)
        for path in (Path(folder, name) for name in sorted(names) if not name.startswith(".")):
            digest.update(path.relative_to(site).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()[:16]


# Comparing


@dataclass(frozen=True)
class Difference:
    kind: str
    place: str
    old: object
    new: object

    @property
    def relative(self):
        """How far apart two floats are, as a share of the greater. None for other values."""
        if type(self.old) is float and type(self.new) is float:
            return abs(self.old - self.new) / (max(abs(self.old), abs(self.new)) or 1)
        return None


def observations(found):
    """What is compared of a record, by its kind and its place."""
    seen, times = {}, Counter()
    for said in found["commands"]:
        name, _, *arguments = said["words"]
        place = "stages" if name == "sql" else " ".join([name, *arguments])
        times[place] += 1
        place += f" (#{times[place]})" if times[place] > 1 else ""
        seen["exit status", place] = said["status"]
        seen["error message", place] = error_of(said).splitlines()
        seen["warnings", place] = re.findall(r"^Warning: .*", said["err"], re.MULTILINE)
        kind = f"table {arguments[0]}" if name == "export" else place.split()[0]
        if "--json" in arguments and said["out"]:
            value = json.loads(said["out"])
            seen[kind, place] = value if name == "export" else without_times(value)
        else:
            seen["terminal output", place] = said["out"].splitlines()
    for path, text in found["files"].items():
        lines = report_lines(text) if path.endswith(".html") else text.splitlines()
        seen[f"file {Path(path).name}", path] = lines
    return seen


def error_of(said):
    return "".join(said["err"].partition("Error: ")[1:])


def without_times(value):
    """JSON without times and the chain's head, which depends on them."""
    if isinstance(value, list):
        return [without_times(item) for item in value]
    if not isinstance(value, dict):
        return value
    return {
        key: json.loads(item) if key == "settings" and type(item) is str else without_times(item)
        for key, item in value.items()
        if not key.endswith("_at") and key not in ("head", "packages")
    }


def report_lines(page):
    """A report's text and that of its charts, without times, hashes and version numbers."""
    page = re.sub(
        r'<img[^>]*base64,([^"]+)"[^>]*>', lambda m: base64.b64decode(m[1]).decode(), page
    )
    page = re.sub(r"<style.*?</style>", "", page, flags=re.DOTALL)
    text = html.unescape(re.sub(r"<[^>]*>", " ", re.sub(r"</t[dh]>", " |", page)))
    text = re.sub(r"\b[0-9a-f]{64}\b", "HASH", text)
    text = re.sub(r"\d{4}-\d\d-\d\d( \d\d:\d\d(:\d\d)?)?", "TIME", text)
    text = re.sub(r"samplewright \d+(\.\w+)+", "samplewright VERSION", text)
    return [" ".join(line.split()) for line in text.splitlines() if line.strip()]


def differences(old, new):
    """All differences between two records of a survey."""
    old, new = observations(old), observations(new)
    for kind, place in old | new:
        pair = (side.get((kind, place), ABSENT) for side in (old, new))
        for path, a, b in unlike(*pair):
            named = [step for step in path if isinstance(step, str)]
            detail = f": {named[0]}" if kind == "stages" and named else ""
            yield Difference(kind + detail, f"{place} {list(path) or ''}".strip(), a, b)


def unlike(a, b, path=()):
    """The path and both values of each part in which two JSON values differ."""
    if repr(a) == repr(b):
        return
    if isinstance(a, dict) and isinstance(b, dict):
        if a.keys() == b.keys() and list(a) != list(b):
            yield (*path, "order of keys"), list(a), list(b)
        for key in a | b:
            yield from unlike(a.get(key, ABSENT), b.get(key, ABSENT), (*path, key))
    elif not (isinstance(a, list) and isinstance(b, list)):
        yield path, a, b
    elif all(isinstance(item, str) for item in a + b):
        for tag, i, j, k, m in difflib.SequenceMatcher(None, a, b).get_opcodes():
            if tag != "equal":
                yield (*path, i), "\n".join(a[i:j]), "\n".join(b[k:m])
    elif len(a) != len(b):
        yield path, f"{len(a)} rows", f"{len(b)} rows"
    else:
        for at, pair in enumerate(zip(a, b, strict=True)):
            yield from unlike(*pair, (*path, at))


# Reporting


class Tally:
    """How far the surveys came under one version."""

    def __init__(self):
        self.estimated, self.refused, self.faults = [], {}, []

    def add(self, name, found):
        commands = found["commands"]
        if any(c["words"][2:3] == ["estimates"] and c["status"] == 0 for c in commands):
            self.estimated.append(name)
        for said in commands:
            command, status = said["words"][0], said["status"]
            if status not in (0, 2) or (command == "verify" and status):
                told = error_of(said) or said["out"]
                self.faults.append(f"survey {name}, {command}: status {status}: {told[-400:]}")
            elif status and command in Recorder.FLOWS and name not in self.estimated:
                self.refused.setdefault(name, error_of(said).partition("\n")[0])

    def print(self, side, count):
        print(f"\n{side}: {len(self.estimated)} of {count} surveys reached estimates.")
        for name, message in self.refused.items():
            print(f"  refused {name}: {message[:150]}")
        print(f"  {len(self.faults)} crash(es) or failed verification(s)")
        for fault in self.faults:
            print(f"  {fault}")


def print_features(features, estimated):
    print("\nFeatures (surveys that have one / those of them that reached estimates under OLD)")
    for feature, names in sorted(features.items()):
        print(f"  {len(names):4} / {len(set(names) & set(estimated)):<4} {feature}")


def print_differences(found, examples):
    """``found`` holds each kind's differences, by survey."""
    print(f"\n{len(found)} kind(s) of difference." if found else "\nNo differences.")
    for kind, by_survey in sorted(found.items()):
        every = [difference for own in by_survey.values() for difference in own]
        floats = [d.relative for d in every if d.relative is not None]
        print(f"\n{kind}: {len(every):,} in {len(by_survey)} survey(s): {' '.join(by_survey)[:80]}")
        if floats:
            print(f"  {len(floats):,} in floats; largest relative difference {max(floats):.3g}")
        for name, (first, *_) in list(by_survey.items())[:examples]:
            old, new = repr(first.old), repr(first.new)
            apart = (at for at, (a, b) in enumerate(zip(old, new, strict=False)) if a != b)
            start = max(next(apart, min(len(old), len(new))) - 80, 0)
            print(f"  survey {name}, {first.place}")
            print(f"    old: {old[start : start + 240]}\n    new: {new[start : start + 240]}")


def parse_arguments():
    def folder(text):
        return Path(text).absolute()

    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("old_site", type=folder)
    parser.add_argument("new_site", type=folder)
    parser.add_argument("--surveys", type=int, default=200, help="how many random surveys")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", metavar="NAME", help="survey numbers or examples")
    parser.add_argument("--cache", type=folder, help="keep each version's results in this folder")
    parser.add_argument("--keep", type=folder, help="run anew, and copy the surveys to this folder")
    parser.add_argument("--show", type=int, default=3, help="examples of each kind of difference")
    arguments = parser.parse_args()
    for site in (arguments.old_site, arguments.new_site):
        if not (site / "samplewright" / "__init__.py").exists():
            parser.error(f"{site} does not hold the package samplewright")
    for name in arguments.only or []:
        if name not in EXAMPLES and not name.isdigit():
            parser.error(f"{name} is neither a number nor one of {', '.join(EXAMPLES)}")
    return arguments


def main():
    arguments = parse_arguments()
    # The number of threads can change the order of a sum, and so its last bits.
    os.environ |= {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    os.environ |= {"PREFECT_SERVER_ANALYTICS_ENABLED": "false", "DO_NOT_TRACK": "1"}
    names = arguments.only or [*EXAMPLES, *map(str, range(arguments.surveys))]
    versions = [
        Version(site, arguments.seed, arguments.cache, arguments.keep and arguments.keep / side)
        for side, site in (("old", arguments.old_site), ("new", arguments.new_site))
    ]
    tallies, features = [Tally(), Tally()], defaultdict(list)
    found = defaultdict(lambda: defaultdict(list))
    for name in names:
        records = [version.record(name) for version in versions]
        for tally, own in zip(tallies, records, strict=True):
            tally.add(name, own)
        for feature in records[0]["features"]:
            features[feature].append(name)
        kinds = {}
        for difference in differences(*records):
            found[difference.kind][name].append(difference)
            kinds[difference.kind] = None
        print(f"{name}: {', '.join(kinds) or 'the same'}", file=sys.stderr, flush=True)
    for version in versions:
        version.worker.shutdown()
    print_features(features, tallies[0].estimated)
    for side, tally in zip(("OLD", "NEW"), tallies, strict=True):
        tally.print(side, len(names))
    print_differences(found, arguments.show)
    return 1 if found or any(tally.faults for tally in tallies) else 0


if __name__ == "__main__":
    sys.exit(main())
