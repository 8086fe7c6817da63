"""Fail unless the installed pigou has every file of the checkout's, and its public names load."""

import subprocess
import sys
import tomllib
from importlib.util import find_spec
from pathlib import Path

import pigou

checkout, installed = Path(sys.argv[1]), Path(pigou.__file__).parent
assert checkout not in installed.parents, "this is the checkout, not an installed package"
settings = tomllib.loads((checkout / "pyproject.toml").read_text(encoding="utf-8"))
for package, folder in settings["tool"]["setuptools"]["package-dir"].items():
    tracked = subprocess.check_output(["git", "ls-files"], cwd=checkout / folder, text=True)
    home = installed.joinpath(*package.split(".")[1:])
    missing = [name for name in tracked.splitlines() if not (home / name).exists()]
    assert not missing, f"{package} was installed without {missing}"
for name in ("formulation", "solvers", "instances"):
    assert find_spec(name) is None, f"{name} was installed under its bare name"
for name in pigou.__all__:
    getattr(pigou, name)
