import logging
import os
import sqlite3

from switchmon.cli.options import ConfigFile
from switchmon.daemon.service import serve


def main(config: ConfigFile) -> None:
    """Run the daemon. SIGHUP reloads the configuration and the models; SIGTERM stops it."""
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "  # the journal adds its own
    logging.basicConfig(level=logging.INFO, format=f"{stamp}%(levelname)s %(message)s")
    try:
        serve(config)
    except sqlite3.Error as error:
        raise OSError(f"cannot use the database in state_dir: {error}") from None
