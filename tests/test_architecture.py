import ast
import subprocess
import sys

import switchmon
from tests.rig import ROOT

MAY_IMPORT = {
    "curves": set(),
    "model": {"curves"},
    "training": {"curves", "model"},
    "monitor": {"curves", "model"},
    "pages": {"curves", "model", "monitor", "training"},
    "daemon": {"curves", "model", "monitor", "pages"},
    "notify": {"curves", "model", "monitor", "pages", "daemon"},
    "centre": {"curves", "model", "monitor", "pages", "daemon"},
    "library": {"curves", "model", "monitor", "training", "daemon"},
    "backtest": {"curves", "model", "monitor", "pages", "daemon"},
    "cli": {"backtest", "curves", "model", "monitor", "pages", "training", "daemon", "notify", "centre"},
}


def imports_of(layer):
    for path in (ROOT / "switchmon" / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                yield path, node.module
            elif isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)


def test_imports_run_one_way():
    for layer, allowed in MAY_IMPORT.items():
        for path, module in imports_of(layer):
            target = module.removeprefix("switchmon.").split(".")[0]
            assert target not in MAY_IMPORT or target in allowed | {layer}, f"{path} imports {module}"


def test_the_monitor_has_no_io_and_no_clock():
    assert not {module for _, module in imports_of("monitor")} & {
        "time",
        "os",
        "pathlib",
        "socket",
        "sqlite3",
        "logging",
    }


def test_the_daemon_imports_nothing_heavy():
    code = "import sys, switchmon.cli, switchmon.daemon.service; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    heavy = {"scipy", "matplotlib", "rich", "typer", "iotcore", "python_calamine", "switchmon.training", "numpy.ma"}
    heavy |= {"pyarrow", "jmespath", "apprise", "dask", "google.protobuf"}
    assert "switchmon.daemon.work.worker" in loaded
    assert not heavy & set(loaded)


def test_the_public_api():
    assert [name for name in switchmon.__all__ if getattr(switchmon, name)] == [
        "CurveClassifier",
        "InputError",
        "Monitor",
        "Throw",
        "__version__",
        "read_curves",
    ]
