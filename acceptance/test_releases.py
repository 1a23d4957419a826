"""Each release's own tests of the command line, the Python API and the messages, run against today's code."""

import os
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from tests.releases import check_out
from tests.rig import ROOT

PUBLIC_TESTS = {
    "1.0.0": ["cli", "training/test_estimator.py", "daemon/test_service.py"],
    "1.1.0": ["cli", "library", "daemon/test_service.py", "daemon/web/test_api.py", "daemon/work/test_gateways.py"],
}
# Each expected difference, with the tests that show it.
EXPECTED = {
    "`clear_after` is 20, so six sound throws no longer clear an alarm": [
        ("1.0.0", "test_backtest_says_what_the_daemon_says_and_leaves_no_state"),
    ],
    "NaN at a curve's end is padding, and no error": [("1.0.0", "test_misuse_is_explained[<lambda>-NaN]")],
    "the test patches an internal module that has moved": [("1.0.0", "test_a_stuck_worker_starves_the_watchdog")],
}


@pytest.mark.timeout(1800)
@pytest.mark.parametrize("release", PUBLIC_TESTS)
def test_a_release_s_own_tests_pass(release, tmp_path):
    tree = check_out(release, tmp_path / "tree")
    for folder in ("switchmon", "docs"):
        shutil.rmtree(tree / folder)
        (tree / folder).symlink_to(ROOT / folder)
    shutil.copy(ROOT / "acceptance/moved_names.py", tree)
    (tmp_path / "shared").symlink_to(ROOT.parent / "shared")
    command = [sys.executable, "-m", "pytest", "-q", "-n2", "-pmoved_names", f"--junitxml={tmp_path / 'tests.xml'}"]
    paths = [f"tests/{path}" for path in PUBLIC_TESTS[release]]
    subprocess.run([*command, *paths], cwd=tree, env=os.environ | {"CI": "1"})
    cases = list(ElementTree.parse(tmp_path / "tests.xml").iter("testcase"))
    failed = {case.get("name") for case in cases if case.find("failure") is not None or case.find("error") is not None}
    assert len(cases) > 20
    assert failed == {name for tests in EXPECTED.values() for own, name in tests if own == release}
