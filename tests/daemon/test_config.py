import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec import inspect

from switchmon import InputError
from switchmon.daemon.broker.topics import as_level, is_level
from switchmon.daemon.config import Config, ModelEntry
from switchmon.daemon.setup import Setup
from tests.rig import ROOT

MODELS = "models: [{path: m.json}]\n"
SHIPPED = ROOT / "config" / "switchmon.yaml"


@pytest.fixture
def read(tmp_path):
    def reader(text, encoding="utf-8"):
        (tmp_path / "c.yaml").write_text(text, encoding)
        return Setup.read(tmp_path / "c.yaml")

    return reader


def keys_of(kind):
    for field in getattr(kind, "fields", ()):
        yield field.name
        yield from keys_of(field.type)
    for inner in (getattr(kind, "item_type", None), getattr(kind, "value_type", None), *getattr(kind, "types", ())):
        yield from keys_of(inner) if inner else ()


def test_the_shipped_file_shows_the_defaults_and_the_manual_every_key():
    assert Setup.read(SHIPPED).config == Config(models=[ModelEntry("model.json")])
    manual = (ROOT / "docs" / "configuration.md").read_text()
    assert [key for key in keys_of(inspect.type_info(Config)) if not re.search(rf"[`.]{key}[`.\[]", manual)] == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_yamls_traps_and_encodings(read, encoding, tmp_path):
    models = "models:\n- {path: m.json, switches: [012, NO, 1:30, 1.10, null, Süd]}"
    setup = read("MQTT: {protocol: 3.1.1, port: '1884'}\ncommands: on\n" + models, encoding)
    assert setup.config.models[0].switches == ["012", "NO", "1:30", "1.10", "null", "Süd"]
    assert (setup.config.mqtt.port, setup.config.commands, setup.state_dir) == (1884, True, tmp_path / "state")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MODELS + "mqtt:\n  prot: 1", "line 3: mqtt: unknown key 'prot'; did you mean 'port'"),
        (
            MODELS + "mqtt: {port: 99999}",
            "line 2: mqtt.port: expected a whole number from 1 up to 65535, found '99999'",
        ),
        (MODELS + "monitor: {tolerance: .nan}", "monitor.tolerance: expected a number"),
        (MODELS + MODELS, "line 2: the key 'models' appears twice"),
        ("mqtt: {}", "'models' is missing"),
        ("models: []", "at least one"),
        ("models:\n- path: m\n  switches: [*]", 'in quotes, as in "\\*"'),
        (MODELS + "mqtt:\n\tport: 1", "spaces, not tabs"),
        (MODELS + "version: 4", "versions 1 to 3, not 4"),
        (MODELS + "mqtt: {prefix: a/#}", "prefix"),
        (MODELS + "mqtt: {switches: [W*]}", "whole names"),
        (MODELS + "sensors: [{topic: a/b}]", "needs {switch}"),
        (MODELS + "sensors: [{topic: 'switchmon/+/{switch}'}]", "would also hear"),
        (MODELS + "sensors: [{topic: 'a/{switch}'}, {topic: '+/{switch}'}]", "overlap"),
        (MODELS + "sensors: [{topic: 'a/{switch}', timezone: Mars}]", "time zone"),
        (MODELS + "monitor: {maintenance: [{start: 1:00, end: 5pm, timezone: UTC}]}", "'5pm' is not a time of day"),
        (MODELS + "monitor: {maintenance: [{start: 1:00, end: 01:00, timezone: UTC}]}", "start and end are the same"),
        (MODELS + "monitor: {maintenance: [{start: 1:00, end: 5:00}]}", "'timezone' is missing"),
        (MODELS + "monitor: {maintenance: [{start: 1:00, end: 5:00, timezone: Mars}]}", "maintenance.0.: unknown time"),
        (MODELS + "monitor: {maintenance: [{start: 1:00, end: 5:00, timezone: UTC, days: [x]}]}", "one of .*mon"),
        ("", "one YAML document"),
    ],
)
def test_an_error_names_the_line_the_key_and_the_rule(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("text", ["mqtt: {password: hunter2}", "mqtt: {password:hunter2}"])
def test_a_password_in_the_file_is_refused_and_not_repeated(read, text):
    with pytest.raises(InputError, match="password") as caught:
        read(MODELS + text)
    assert "hunter2" not in str(caught.value)


@given(st.text(min_size=1, max_size=5))
def test_any_name_can_become_one_topic_level(name):
    assert is_level(as_level(name))
