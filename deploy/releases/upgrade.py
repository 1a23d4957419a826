"""The order of the steps. A power cut between any two leaves a box that starts with one release and its own state."""

import io
import json
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import state
from places import Failure, Places, remove, write
from services import (
    DAEMON,
    SERVICES,
    Service,
    config_of,
    fact,
    install_units,
    is_running,
    keep_units,
    state_dir_by,
    systemctl,
    why_not_ready,
)

_RECOVER_UNIT = "switchmon-recover.service"
_ALL_UNITS = [service.unit for service in SERVICES]


class Trial(NamedTuple):
    """What it takes to end up with the release `old`."""

    old: str
    before_old: str | None
    running: list[str]  # units
    is_by_choice: bool = False  # so the newer release has been in service


def activate(places: Places, new: Path) -> None:
    old = places.release("current")
    try:
        wanted, state_dirs = _preflight(places, old, new)
        databases = state.databases_in(state_dirs)
        if old:
            state.check_room(databases, places.backup_of(old))
    except Failure:
        _tidy(places)
        raise
    _install_recovery(places, new, old)
    os.sync()  # the new release is on the disk before anything points to it
    if old:
        _upgrade(places, old, new, wanted, databases)
    else:
        _switch_to(places, new, previous=None)
        systemctl(places, "enable", DAEMON.unit)
        if why := why_not_ready(places, wanted, must_subscribe=False):
            raise Failure(f"installed, but {why}; `journalctl -u switchmon` says why")
    _tidy(places)
    if wanted:
        print(f"Installed {_version(new)}.")
    else:
        config = config_of(places, DAEMON)
        print(f"Installed, but not started. Put a model at {places.etc}/model.json, edit {config}, then:")
        print("  systemctl start switchmon")


def _preflight(places: Places, old: Path | None, new: Path) -> tuple[list[Service], set[Path]]:
    """The services to start, and the folders of all state. Raises Failure if one that works now would not."""
    wanted, state_dirs = [], set()
    for service in SERVICES:
        config, is_in_use = config_of(places, service), is_running(places, service)
        is_enabled = any(places.own_units.glob(f"*.wants/{service.unit}"))
        try:
            state_dirs.add(state_dir_by(new, service, config))
        except Failure as error:
            if is_in_use or (_accepts(old, config) if service == DAEMON else is_enabled):
                raise Failure(f"the new release cannot run {service.unit}, so the old one stays: {error}") from None
            if service == DAEMON:
                print(f"note: {error}", file=sys.stderr)
        else:
            is_meant_to_run = service == DAEMON and (old is None or is_enabled or not places.has_systemd)
            wanted += [service] * (is_in_use or is_meant_to_run)
    return wanted, state_dirs


def _accepts(release: Path | None, config: Path) -> bool:
    with suppress(Failure, OSError):
        return bool(release and state_dir_by(release, DAEMON, config))
    return False


def _install_recovery(places: Places, new: Path, old: Path | None) -> None:
    if old:
        keep_units(places, old)
    with (new / "switchmon-release").open("rb") as program:
        write(places.opt / "switchmon-release", program, mode=0o755)
    if not (places.packaged_units / _RECOVER_UNIT).exists():
        with (new / "units" / _RECOVER_UNIT).open("rb") as unit:
            write(places.own_units / _RECOVER_UNIT, unit)
    systemctl(places, "enable", _RECOVER_UNIT)


def _upgrade(places: Places, old: Path, new: Path, wanted: list[Service], databases: list[Path]) -> None:
    must_subscribe = fact(places, DAEMON, "StatusText") == "monitoring"
    trial = Trial(str(old), _text(places.release("previous")), _units_in_use(places))
    try:
        _stop(places)
        state.back_up(databases, places.etc, places.backup_of(old))
        _begin(places, trial)
        _switch_to(places, new, previous=old)
        if why := why_not_ready(places, wanted, must_subscribe):
            raise Failure(
                f"{why}, so {_version(old)} and its state are back in service; `journalctl -u 'switchmon*'` says why"
            )
    except BaseException:
        recover(places, is_booting=False)
        _start(places, trial.running)
        raise
    remove(places.trial)
    _start(places, trial.running)


def go_back(places: Places) -> None:
    old, present = places.release("previous"), places.release("current")
    if old is None or present is None or not places.backup_of(old).exists():
        raise Failure("there is no earlier release to go back to")
    _check_config(places, old, present)
    trial = Trial(str(old), before_old=None, running=_units_in_use(places), is_by_choice=True)
    _begin(places, trial)
    recover(places, is_booting=False)
    running = [
        service for service in SERVICES if service.unit in trial.running and (old / "units" / service.unit).exists()
    ]
    if why := why_not_ready(places, running, must_subscribe=False):
        raise Failure(f"{_version(old)} is back, but {why}; `journalctl -u 'switchmon*'` says why")
    print(f"{_version(old)} is in service again. To upgrade once more, install the newer release again.")


def _check_config(places: Places, old: Path, present: Path) -> None:
    """The old release looks at the state last, and may well find it too new."""
    config = config_of(places, DAEMON)
    try:
        state_dir_by(old, DAEMON, config)
    except Failure as error:
        if "has schema" not in str(error) and _accepts(present, config):
            earlier = places.backup_of(old) / "etc"
            raise Failure(
                f"nothing was changed, since {_version(old)} says: {error}. Its own files are in {earlier}"
            ) from None


def recover(places: Places, is_booting: bool) -> None:
    """If a trial has not ended, bring its old release back."""
    if not places.trial.exists():
        return
    trial = Trial(**json.loads(places.trial.read_text()))
    old = Path(trial.old)
    if not is_booting or any(is_running(places, service) for service in SERVICES):
        _stop(places)
        is_booting = False
    if trial.is_by_choice:
        for folder in state.restore_where_newer(places.backup_of(old)):
            print(f"The old release cannot open what was stored since the upgrade. It is kept in {folder}.")
    else:
        state.restore(places.backup_of(old))
    _switch_to(places, old, previous=Path(trial.before_old) if trial.before_old else None)
    remove(places.trial)
    _tidy(places)
    if not is_booting:  # then systemd is about to start them
        _start(places, [unit for unit in trial.running if (old / "units" / unit).exists()])


def _units_in_use(places: Places) -> list[str]:
    in_use = ("active", "reloading", "activating")  # the last is also one that is between two starts
    return [service.unit for service in SERVICES if fact(places, service, "ActiveState") in in_use]


def _begin(places: Places, trial: Trial) -> None:
    write(places.trial, io.BytesIO(json.dumps(trial._asdict()).encode()))


def _stop(places: Places) -> None:
    for unit in _ALL_UNITS:  # one by one, since an earlier release lacks some
        systemctl(places, "stop", unit)


def _start(places: Places, units: list[str]) -> None:
    for unit in units:
        systemctl(places, "start", "--no-block", unit)


def _switch_to(places: Places, release: Path, previous: Path | None) -> None:
    places.point("previous", previous)
    places.point("current", release)
    install_units(places, release)


def _tidy(places: Places) -> None:
    kept = {release.name for link in ("current", "previous") if (release := places.release(link))}
    for folder in (*places.opt.glob("releases/*"), *places.backup_of(places.opt).parent.glob("*")):
        if folder.name not in kept:
            shutil.rmtree(folder, ignore_errors=True)
    os.sync()


def _version(release: Path) -> str:
    return subprocess.run([release / "bin/switchmon", "--version"], capture_output=True, text=True).stdout.strip()


def _text(path: Path | None) -> str | None:
    return str(path) if path else None
