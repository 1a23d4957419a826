import json
import os

import pytest

from switchmon import InputError
from switchmon.model.assessment import assess
from switchmon.model.file import load_model, save_model
from switchmon.model.fingerprint import fingerprint_of
from tests.helpers import Sensor


def test_a_saved_model_judges_exactly_as_before(model, model_path):
    loaded, throws = load_model(model_path), [Sensor().throw(fault) for fault in (None, "jam", "hard_unlock")]
    for before, after in zip(assess(model, throws), assess(loaded, throws), strict=True):
        assert (before.probabilities, before.match.score) == (after.probabilities, after.match.score)
    assert (loaded.fingerprint, loaded.grid, loaded.trained_on["curves"]) == (model.fingerprint, model.grid, 240)


def test_reformatting_keeps_a_model_valid(model, model_path, tmp_path):
    (path := tmp_path / "m.json").write_text(
        json.dumps(json.loads(model_path.read_text()), indent=1, sort_keys=True), "utf-16"
    )
    assert load_model(path).fingerprint == model.fingerprint


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda d: d.update(version=4), "format 4"),
        (lambda d: d.pop("format"), "not a switchmon model"),
        (lambda d: d.pop("grid"), "missing required field `grid`"),
        (lambda d: d["classes"][0]["subclasses"][0]["regimes"][0].update(variance=0), "variance"),
        (lambda d: d["classes"][0]["subclasses"][0].update(weight=0.001), "do not sum to 1"),
        (lambda d: d["classes"][0]["subclasses"][0]["regimes"][0]["coefficients"].pop(), "not a valid model"),
        (lambda d: d["refiner"]["weights"].pop(), "not a valid model"),
        (lambda d: d["normal"]["tolerances"].pop(), "envelope"),
        (lambda d: d["grid"].update(points=0), "grid"),
    ],
)
def test_an_inconsistent_model_is_refused(model_path, tmp_path, damage, cause):
    document = json.loads(model_path.read_text())
    damage(document)
    document["fingerprint"] = fingerprint_of(
        {k: v for k, v in document.items() if k not in ("format", "version", "fingerprint")}
    )
    (path := tmp_path / "m.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=cause):
        load_model(path)


def test_a_flipped_digit_or_a_cut_file_is_refused(model_path, tmp_path):
    text, path = model_path.read_text(), tmp_path / "m.json"
    for content, cause in (
        (text.replace('"rate_hz":100.0', '"rate_hz":101.0'), "fingerprint"),
        (text[:5000], "cut short"),
    ):
        path.write_text(content)
        with pytest.raises(InputError, match=cause):
            load_model(path)


def test_a_failed_write_leaves_the_old_model(model, tmp_path, monkeypatch):
    (path := tmp_path / "m.json").write_text("old")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        save_model(model, path)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("m.json", "old")]
