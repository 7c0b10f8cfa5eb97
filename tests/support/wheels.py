"""The wheel, built from a copy of the source and installed outside the checkout."""

import os
import shutil
import subprocess
import sys

from project import ROOT

NOT_SHIPPED = (
    "tests",
    "docs",
    "studies",
    "benchmarks",
    "deploy",
    "build",
    "dist",
    "samplewright-demo",
)


def source_files():
    """Every file of the package: all that lies in a folder that is not named above."""
    found = [*ROOT.glob("*.py"), ROOT / "py.typed"]
    for folder in ROOT.iterdir():
        if (
            folder.is_dir()
            and folder.name not in NOT_SHIPPED
            and "." not in folder.name
            and not (folder / "pyvenv.cfg").exists()
        ):
            found += folder.rglob("*")
    return sorted(
        path.relative_to(ROOT)
        for path in found
        if path.is_file() and "__pycache__" not in path.parts
    )


def build_and_install(folder):
    """The wheel's path, and an environment in which Python imports the installed copy."""
    for name in [*source_files(), "pyproject.toml", "README.md", "LICENSE"]:
        (folder / "source" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / "source" / name)
    python = [sys.executable, "-m"]
    subprocess.run(
        [*python, "build", "--wheel", "--no-isolation", "-o", folder, folder / "source"],
        check=True,
        capture_output=True,
    )
    (wheel,) = folder.glob("*.whl")
    subprocess.run(
        [*python, "pip", "install", "--no-deps", "--no-index", "--target", folder / "site", wheel],
        check=True,
        capture_output=True,
    )
    return wheel, os.environ | {"PYTHONPATH": str(folder / "site")}
