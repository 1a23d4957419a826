"""The manual's commands are run, and its generated pages and links are checked."""

import json
import re
import runpy
import subprocess
import sys

import jsonschema
import pytest

from switchmon.daemon.decoding.refusals import REASONS
from switchmon.monitor.messages import Alert, State, Verdict
from tests.helpers import cli
from tests.manual import DOCS, blocks, follow_the_walkthrough, run_shell
from tests.rig import ROOT, wait_for


def test_the_walkthrough(tmp_path, broker):
    follow_the_walkthrough(tmp_path, broker.port)

    # The refitted model is no worse on throws that neither has seen.
    cli("simulate", "switch", "-o", "later.csv", "--seed", 1, "--switches", 4, "--rate", 25, cwd=tmp_path)
    models = ["--model", "model.json.previous", "--model", "model.json"]
    old, new = map(json.loads, cli("evaluate", "later.csv", *models, "--json", cwd=tmp_path).stdout.splitlines())
    assert new["false_alarms"] <= old["false_alarms"]
    assert new["missed_defects"] <= old["missed_defects"]


def test_the_pasteable_messages(tmp_path, broker, peer, daemon):
    daemon.start()
    run_shell(blocks("topics.md", "sh"), tmp_path, broker.port)
    assert len(peer.expect("verdicts", 2)) == 2
    wait_for(lambda: any(state["last_command"] == "job-52" for state in peer.heard("state")))
    assert peer.heard("rejected") == []


def test_the_python_example(tmp_path):
    cli("simulate", "switch", "-o", "history.csv", "--days", 3, "--fault-share", 0, cwd=tmp_path)
    result = subprocess.run(
        [sys.executable, "-c", blocks("python.md", "python")], cwd=tmp_path, capture_output=True, text=True
    )
    assert result.stdout.startswith("['healthy' 'anomaly']\nstart 0.0 "), result.stderr
    assert "critical obstruction " in result.stdout


def test_the_sample_messages_have_every_field_and_fit_their_schemas():
    for name, kind in {"verdict": Verdict, "alert": Alert, "state": State}.items():
        sample = json.loads((DOCS / "samples" / f"{name}.json").read_text())
        assert set(sample) == {"type", *kind.__struct_fields__}
        jsonschema.validate(sample, json.loads((DOCS / "schemas" / f"{sample['type']}.json").read_text()))


def test_generated_pages_are_current(monkeypatch):
    monkeypatch.syspath_prepend(DOCS)
    for name, text in runpy.run_path(str(DOCS / "generate.py"))["pages"]().items():
        assert (DOCS / name).read_text() == text, "run `make docs`"


def test_every_rejection_is_explained():
    assert [reason for reason in REASONS if f"`{reason}`" not in (DOCS / "topics.md").read_text()] == []


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(DOCS.glob("*.md"))], ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", path.read_text())
            assert anchor in [re.sub(r"[^\w-]", "", title.lower().replace(" ", "-")) for title in titles]
