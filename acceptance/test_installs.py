"""The walk-through, with switchmon installed outside the checkout. The git URL gives the last commit."""

import sys

import pytest

from acceptance.machines import run
from tests.manual import follow_the_walkthrough
from tests.rig import ROOT


def from_a_wheel(folder):
    run(sys.executable, "-m", "build", "--outdir", folder, ROOT)
    [wheel] = folder.glob("*.whl")
    return wheel.as_uri()


def from_a_git_url(folder):
    run("git", "clone", "--bare", ROOT, folder)
    return f"git+file://localhost{folder}"


@pytest.mark.parametrize("source", [from_a_wheel, from_a_git_url])
def test_the_walkthrough_works(source, tmp_path, broker):
    programs = tmp_path / "env/bin"
    run(sys.executable, "-m", "venv", programs.parent)
    run(programs / "pip", "install", "--quiet", f"switchmon[all] @ {source(tmp_path / 'source')}")
    (folder := tmp_path / "work").mkdir()
    follow_the_walkthrough(folder, broker.port, programs)
