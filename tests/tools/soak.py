"""Kill the commands that write at random moments, and see that nothing accepted is lost.

    PYTHONPATH=tests/support python tests/tools/soak.py FOLDER [KILLS] [SEED]

A third of the kills fall among 16 commands at once. What a command has acknowledged with status 0
must be in the warehouse ever after: a sample, a file, a release, a purge, a backup.
"""

import random
import sys
import time
from collections import Counter
from pathlib import Path

import processes
import shops
from project import Project, estimate, samplewright

from samplewright.formats.file_hash import file_hash

COMMANDS = ("draw", "collect", "estimate", "run", "release", "backup", "purge", "restore")


class Soak:
    def __init__(self, folder, seed):
        self.project, self.random = Project(folder), random.Random(seed)
        self.project.write("frame.csv", shops.frame())
        design = shops.DESIGN.replace("seed = 7", 'method = "pareto"\ncoordinate = true')
        self.project.survey(design, shops.RESPONSES, estimate("sales", by=["region"]))
        self.rounds, self.number, self.seconds = [], 0, {}
        self.files, self.backups, self.purged, self.heads = set(), [], set(), set()
        self.samples, self.kills, self.ended = {}, Counter(), Counter()
        for name in ("draw", "collect", "estimate", "release", "draw", "run", "draw", "run"):
            self.group([name], kill=False)

    def arguments(self, name):
        """A command with something new to store."""
        self.number += 1
        label = self.random.choice(self.rounds[-2:] or [None])
        if name == "draw":
            return ["draw", "--round", f"r{self.number:04}"]
        if name == "purge":
            old = [own for own in self.rounds[:-2] if own not in self.purged] or self.rounds[:1]
            return ["purge", "--round", old[0], "--reason", "Soak"]
        if name in ("backup", "restore"):
            path = self.project.folder / "backups" / f"{self.number}.duckdb"
            if name == "restore":
                # A backup of this very moment, so that going back to it may lose nothing.
                self.project.do("backup", path)
            return [name, path]
        if name in ("collect", "run"):
            returns = shops.returns(shops.frame()["id"]).assign(number=self.number)
            returns["sales"] += self.number
            path = self.project.write(f"field/{label}/{self.number:04}.csv", returns)
            return [name, *([path] if name == "collect" else []), "--round", label]
        return [name, "--round", label, *(["--reason", "Soak"] if name == "release" else [])]

    def group(self, names, kill=True):
        """Start commands at once, kill some of them, and check what is left."""
        commands = [self.arguments(name) for name in names]
        started = processes.start(self.project, *([command] for command in commands))
        began = time.monotonic()
        usual = sum(self.seconds.get(name, 1) for name in names) / min(len(names), 2)
        doomed = self.random.sample(started, (len(started) + 1) // 2) if kill else []
        for process, at in zip(doomed, sorted(self.random.random() for _ in doomed), strict=True):
            process.join(max(began + at * usual - time.monotonic(), 0))
            process.kill()
        for command, status in zip(commands, processes.statuses(started), strict=True):
            assert status in (0, 2, 3, -9), (command, status)
            (self.kills if status == -9 else self.ended)[command[0], status] += 1
            if status == 0:
                self.acknowledged(command)
                if len(names) == 1:
                    self.seconds[command[0]] = time.monotonic() - began
        self.check()

    def acknowledged(self, command):
        name, label = (
            command[0],
            command[command.index("--round") + 1 if "--round" in command else 0],
        )
        if name == "draw":
            self.rounds.append(label)
        elif name == "collect":
            self.files.add((label, file_hash(command[1])))
        elif name == "backup":
            self.backups.append(command[1])
        elif name == "purge":
            self.purged.add(label)

    def check(self):
        def found(query):
            said = samplewright("sql", self.project.warehouse, query)
            assert said.status == 0, said.err
            return {tuple(line.split(",")) for line in said.out.splitlines()[1:]}

        assert self.files <= found("SELECT round, sha256 FROM input_files")
        assert {(own,) for own in self.purged} <= found(
            "SELECT round FROM runs WHERE command = 'purge'"
        )
        links = found("SELECT chain FROM runs WHERE chain IS NOT NULL")
        assert self.heads <= links
        self.heads = found("SELECT chain FROM runs WHERE outcome = 'completed'")
        samples = dict(
            found("SELECT round, string_agg(key, ' ') FROM stages WHERE kind = 'sample' GROUP BY 1")
        )
        assert set(self.rounds) <= set(samples) and self.samples.items() <= samples.items()
        self.samples = samples

    def verify(self, path):
        said = samplewright("verify", path)
        assert said.status == 0, said.out + said.err
        return said.out.splitlines()[:2]


def main(folder, kills=300, seed=1):
    soak, kills = Soak(Path(folder), int(seed)), int(kills)
    together = 0
    while (done := soak.kills.total()) < kills:
        if together < done / 3 - 2:
            soak.group(soak.random.choices(COMMANDS[:-1], k=16))
            together += soak.kills.total() - done
        else:
            soak.group([soak.random.choice(COMMANDS)], kill=soak.random.random() < 0.85)
        if soak.kills.total() // 50 > done // 50:
            print(soak.kills.total(), *soak.verify(soak.project.warehouse), flush=True)
    soak.group(["run"], kill=False)
    print(*soak.verify(soak.project.warehouse))
    for path in soak.backups[-3:]:
        soak.verify(path)
    print(f"{soak.kills.total()} kills, {together} of them among 16 at once: {dict(soak.kills)}")
    print(f"Ended by themselves: {dict(soak.ended)}")
    print(
        f"{len(soak.files)} files, {len(soak.rounds)} samples and {len(soak.purged)} purges kept."
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
