"""A survey file on disk: reading it, and the paths that it names."""

import codecs
import glob
import json
import os
import re
import tomllib
import typing
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from pydantic import ValidationError

from ...errors import InputError
from .fields import as_list
from .head import BODY, Head
from .mistakes import mistakes

if TYPE_CHECKING:
    from .model import Survey


_ENDINGS_OF_COPIES = (".tmp", ".part", ".partial", ".filepart", ".crdownload")
_NOTES = ("thumbs.db", "desktop.ini")
_MAX_BYTES = 16 * 2**20
_MAX_DEPTH = 50
# The parser's time and memory grow with the square of a key's parts.
_DEEP_KEY = re.compile(
    rf"""(?m)^[ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){{{_MAX_DEPTH}}}"""
)


def is_warehouse(path: Path) -> bool:
    """Whether a file is DuckDB's, or is named as if it were."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as stream:
                return stream.read(12)[8:] == b"DUCK" or path.suffix == ".duckdb"
    return path.suffix == ".duckdb" and not path.is_dir()


@dataclass(frozen=True)
class SurveyFile:
    path: Path
    text: str
    head: Head

    @classmethod
    def load(cls, path: str | Path, *, whole: bool = True) -> Self:
        """Unless ``whole``, only the head is checked, which is all that the listings need."""
        path = Path(path)
        if path.is_dir():
            path /= "survey.toml"
        text, content = read_toml(path)
        if not whole:
            with suppress(ValidationError):
                own = {key: value for key, value in content.items() if key not in BODY}
                return cls(path.absolute(), text, Head.model_validate(own))
        return cls(path.absolute(), text, parse_survey(content, str(path)))

    @property
    def survey(self) -> "Survey":
        assert type(self.head) is not Head, "Only the head of the survey file was loaded."
        return typing.cast("Survey", self.head)

    @property
    def warehouse(self) -> Path:
        return self.path.parent / self.head.warehouse

    def locate(self, template: str, round_label: str) -> Path:
        """A path from the survey file, which is relative to that file."""
        path = self.path.parent / (name := template.replace("{round}", round_label))
        return path if os.path.lexists(path) else self.path.parent / name.replace("\\", "/")

    def output(self, round_label: str, name: str) -> Path:
        folder = self.locate(self.survey.output, round_label)
        return folder / self.survey.name / round_label / name

    def unless_own(self, path: Path) -> Path:
        """A path to write to, which must not be one that the survey reads in any round."""
        own = self.named_files()
        if (frame := self.survey.frame) and frame.file:
            own += self.starred(frame.file, "*")
        if path.exists() and path.resolve() in map(Path.resolve, own):
            raise InputError(f"{path} belongs to the survey, and is not overwritten.")
        return path

    def named_files(self) -> list[Path]:
        """The files of all rounds that the survey reads, less corrections and a frame's parts."""
        calibrate = self.survey.weighting.calibrate
        survey = self.survey
        others = [*survey.levels.values(), *(own.lookup for own in survey.variables.values())]
        named = [
            getattr(section, key, None)
            for section in (survey.units, survey.responses, survey.second_stage, calibrate, *others)
            for key in ("file", "layout", "stratum_sizes", "joint", "totals", "frame")
        ]
        lists = (path for own in survey.variables.values() for path in (own.hierarchy, own.labels))
        named += [path for path in lists if isinstance(path, str)]
        own = [self.path, self.warehouse, *self.response_files("*")]
        return own + [
            found for name in named if name for found in self._matching(glob.escape(name), "*")
        ]

    def starred(self, template: str, round_label: str) -> set[Path]:
        """The files and folders that a pattern of * and ** matches, less the survey's output."""
        pattern = "*".join(map(glob.escape, template.split("*")))
        output = self.locate(self.survey.output, round_label) / self.survey.name
        found = filter(os.path.lexists, self._matching(pattern, round_label))
        return {path for path in found if not path.is_relative_to(output)}

    def _matching(self, pattern: str, round_label: str) -> set[Path]:
        pattern = pattern.replace("{round}", round_label).replace("\\", "/")
        names = glob.glob(pattern, root_dir=self.path.parent, recursive=True)  # noqa: PTH207
        return {self.path.parent / name for name in names}

    @cached_property
    def _sections(self) -> dict[str, Any]:
        """Those that tell which files a round has. With only the head, they are unchecked."""
        if type(self.head) is Head:
            return tomllib.loads(self.text)
        return self.survey.model_dump(include={"responses", "levels", "sample", "editing"})

    @property
    def takes_returns(self) -> bool:
        """Whether it has [responses] or levels. This needs only the head."""
        return any(self._sections.get(name) not in (None, {}) for name in ("responses", "levels"))

    @property
    def corrections(self) -> str | None:
        """The path in ``editing.corrections``. This needs only the head."""
        return next(iter(_files(self._sections.get("editing"), "corrections")), None)

    @cached_property
    def response_patterns(self) -> list[str]:
        """The ``files`` of the returns and the levels. What is no pattern is left out."""
        content = self._sections
        levels = content.get("levels")
        levels = list(levels.values()) if isinstance(levels, dict) else []
        listed = [own for section in (content.get("responses"), *levels) for own in _files(section)]
        if not (content.get("responses") or all(map(_files, levels))):
            # Such a level is a sheet or a member of the sample's own file.
            listed += map(glob.escape, _files(content.get("sample"), "file"))
        return list(dict.fromkeys(listed))

    def response_files(self, round_label: str) -> list[Path]:
        """The files that match ``responses.files``, less hidden and temporary ones."""
        found: set[Path] = set()
        for pattern in self.response_patterns:
            found |= self._matching(pattern, round_label)
        return sorted(path for path in found if path.is_file() and not is_temporary(path))

    def passed_over(self, round_label: str) -> Iterator[tuple[Path, str]]:
        """The files in subfolders that a pattern does not reach, each with one that would."""
        taken = {*self.response_files("*"), *self.response_files(round_label)}
        output = self.locate(self.survey.output, round_label) / self.survey.name
        for pattern in self.response_patterns:
            folder, _, name = pattern.replace("\\", "/").rpartition("/")
            deeper = [f"{folder}/**/{name}"] if folder else []
            for wider in (*deeper, f"{pattern}/**"):
                for path in sorted(self._matching(wider, round_label) - taken):
                    if path.is_file() and not (is_temporary(path) or path.is_relative_to(output)):
                        taken.add(path)
                        yield path, wider


def _files(section: object, key: str = "files") -> list[str]:
    given = section.get(key) if isinstance(section, dict) else None
    return [pattern for pattern in as_list(given) if pattern and isinstance(pattern, str)]


def is_temporary(path: Path) -> bool:
    return (
        path.name.startswith("~$")
        or path.name.lower() in _NOTES
        or path.suffix.lower() in _ENDINGS_OF_COPIES
    )


def json_schema() -> str:
    """It checks keys, types and ranges. Rules across keys are left to ``check``."""
    from .model import Survey

    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return json.dumps(dialect | Survey.model_json_schema(), indent=1, ensure_ascii=False) + "\n"


def read_toml(path: Path) -> tuple[str, dict[str, Any]]:
    if is_warehouse(path):
        raise InputError(
            f"{path} is a warehouse, and this command needs the survey file.",
            hint="Only verify, runs, show, sql and console take a warehouse.",
        )
    try:
        with path.open("rb") as stream:
            data = stream.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"The survey file {path} cannot be read: {error.strerror}.",
            hint="`samplewright init DIR --example california` writes one to start from.",
        ) from None
    if len(data) > _MAX_BYTES:
        raise InputError(f"{path} is above a survey file's limit of {_MAX_BYTES // 2**20} MB.")
    utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if utf16 else "utf-8-sig")
        if not _DEEP_KEY.search(text) and _depth(content := tomllib.loads(text)) <= _MAX_DEPTH:
            return text, content
    except RecursionError:
        pass
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text.", hint="Save it as UTF-8.") from None
    except ValueError as error:
        hint = 'Text goes in straight quotes, and a path uses / : file = "data/frame.csv".'
        raise InputError(f"{path} is not valid TOML: {error}.", hint=hint) from None
    raise InputError(f"{path} has arrays or tables nested more than {_MAX_DEPTH} deep.")


def _depth(value: object) -> int:
    if not isinstance(value, dict | list):
        return 0
    return 1 + max(map(_depth, value.values() if isinstance(value, dict) else value), default=0)


def parse_survey(content: dict[str, Any], source: str) -> "Survey":
    from .model import Survey

    try:
        return Survey.model_validate(content)
    except ValidationError as error:
        faults = mistakes(error)
        raise InputError(
            f"{source} has {len(faults)} mistake(s):\n" + "\n".join(f"  {f}" for f in faults)
        ) from None
