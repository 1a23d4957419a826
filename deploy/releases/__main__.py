"""Put a release of switchmon in service, or take it back. The package and install.sh both end here.

Each release is a folder under /opt/switchmon/releases, with `bin/switchmon` and its `units`. The links `current` and
`previous` choose among them. This program uses the standard library alone, so it works when a release does not.

An upgrade stops the services, copies their state, writes `trial.json`, and starts the new release. While that file
exists, the services take no message from the broker. So the copy is still whole if the trial fails, or if a power cut
ends it, and going back loses no throw.
"""

import argparse
import fcntl
import signal
import sys
from pathlib import Path

from places import Failure, Places
from upgrade import activate, go_back, recover


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="switchmon-release", description="Change the release of switchmon in service."
    )
    parser.add_argument("--root", type=Path, default=Path("/"), help="work on a staged tree, and leave systemd alone")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("back", help="go back to the release before this one")
    commands.add_parser("recover", help="take back an upgrade that was interrupted")
    commands.add_parser("activate", help="put a release in service").add_argument("release", type=Path)
    options = parser.parse_args()
    places = Places(options.root)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # the link to a box may drop at any time
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with (places.opt / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            recover(places, is_booting=options.command == "recover")
            if options.command == "activate":
                activate(places, options.release)
            elif options.command == "back":
                go_back(places)
    except (Failure, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, Failure) else 1)


main()
