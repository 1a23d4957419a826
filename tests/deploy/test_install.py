"""Installations outside the checkout. They need the package index."""

import os
import re
import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement

from switchmon.model.file import save_model
from tests.helpers import need
from tests.rig import ROOT


def run(*command, status=0, **options):
    result = subprocess.run([str(word) for word in command], capture_output=True, text=True, timeout=550, **options)
    assert result.returncode == status, result.stdout + result.stderr
    return result.stdout


def assert_the_demo_works(program, folder):
    output = run(program, "demo", "--seconds", "10", cwd=folder)
    assert re.search(r"Status page: http://127.0.0.1:\d+/", output)
    assert "verdict healthy" in output
    assert "ALERT raised critical: looks like jam" in output
    assert "Likely cause: obstruction" in output
    assert re.search(r"W3 +drift reaches the set limit in about \d+ d", output)
    assert "NOTICE of a lasting change: throws take" in output
    assert re.search(r"(?s)east has gone offline.*east is back online", output)
    assert "--seconds 0" in output


def test_an_offline_install_from_wheels_runs_and_an_upgrade_keeps_everything(tmp_path, model_path, healthy_model):
    wheels, root = tmp_path / "wheels", tmp_path / "root"
    run(sys.executable, "-m", "pip", "wheel", "-q", "-w", wheels, ROOT)
    install, env = [ROOT / "deploy" / "install.sh", "--root", root, "--wheels"], os.environ | {"PYTHON": sys.executable}
    assert "Installed switchmon" in run(*install, wheels, "--model", model_path, env=env)
    assert_the_demo_works(root / "usr/local/bin/switchmon", tmp_path)
    run(root / "usr/local/bin/switchmon", "inspect", model_path, "--plot", tmp_path / "a.png", status=2)  # no extra

    config, state, current = (
        root / "etc/switchmon/switchmon.yaml",
        root / "var/lib/switchmon",
        root / "opt/switchmon/current",
    )
    config.write_text(edited := config.read_text().replace("commands: false", "commands: true"))
    state.mkdir(parents=True)
    (state / "kept").write_text("yes")
    first = current.resolve()
    save_model(healthy_model, new := tmp_path / "new.json")
    for wheel in wheels.glob("iotcore*"):  # as on a platform that has none
        wheel.unlink()
    run(*install, wheels, "--model", new, env=env)
    models = [(config.parent / name).read_bytes() for name in ("model.json", "model.json.previous")]
    assert models == [new.read_bytes(), model_path.read_bytes()]
    run(current / "bin/python", "-c", "import iotcore", status=1)
    need("mosquitto")
    assert_the_demo_works(root / "usr/local/bin/switchmon", tmp_path)
    second = current.resolve()
    assert (config.read_text(), (state / "kept").read_text()) == (edited, "yes")
    assert second != first == current.with_name("previous").resolve()
    run(*install, state, env=env, status=1)  # a folder with no wheels
    assert (current.resolve(), sorted(first.parent.iterdir())) == (second, sorted([first, second]))


def test_every_dependency_has_an_aarch64_wheel(tmp_path):
    wanted = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    platforms = ["--platform=manylinux_2_28_aarch64", "--platform=manylinux2014_aarch64", "--python-version=3.11"]
    run(sys.executable, "-m", "pip", "download", "-q", "--only-binary=:all:", *platforms, "-d", tmp_path, *wanted)
    names = [path.name for path in tmp_path.iterdir()]
    assert len(names) >= len(wanted)
    assert [name for name in names if not re.search(r"(aarch64|none-any)\.whl$", name)] == []


@pytest.mark.parametrize(("machine", "is_needed"), [("armv7l", False), ("armv6l", False), ("aarch64", True)])
def test_the_demos_broker_is_needed_only_where_it_has_a_wheel(machine, is_needed):
    wanted = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    [broker] = [each for each in wanted if each.name == "iotcore"]
    assert broker.marker.evaluate({"platform_machine": machine}) == is_needed


@pytest.mark.parametrize("name", ["switchmon.service", "switchmon-notify.service", "switchmon-centre.service"])
def test_the_unit_is_valid_and_hardened(tmp_path, name):
    analyze, unit = need("systemd-analyze"), ROOT / "systemd" / name
    report = run(analyze, "security", "--offline=true", unit)
    assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", report)[1]) <= 2.0
    (copy := tmp_path / unit.name).write_text(
        unit.read_text().replace("/opt/switchmon/current/bin/switchmon", sys.executable)
    )
    verified = subprocess.run([analyze, "verify", copy], capture_output=True, text=True)
    assert (verified.returncode, unit.name in verified.stderr) == (0, False), verified.stderr
