import getpass
import json
import sys
from typing import Annotated

import typer

from switchmon.cli.output import say, tell
from switchmon.daemon.passwords import hash_password
from switchmon.errors import InputError

_LEAST_CHARACTERS = 8


def main(user: Annotated[str, typer.Argument(help="The name to log in with.")]) -> None:
    """Make a line for `http.users` in the configuration. The password is asked for, or read from standard input."""
    if sys.stdin.isatty():
        password = getpass.getpass("Password: ")
        if getpass.getpass("Again: ") != password:
            raise InputError("the two passwords differ")
    else:
        password = sys.stdin.readline().rstrip("\r\n")
    if len(password) < _LEAST_CHARACTERS:
        raise InputError(f"a password needs at least {_LEAST_CHARACTERS} characters")
    tell("Put this line under `users` in the `http` part of the configuration, and reload the daemon:")
    say(f"{json.dumps(user, ensure_ascii=False)}: {json.dumps(hash_password(password))}")
