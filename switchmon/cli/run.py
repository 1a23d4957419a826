from switchmon.cli.options import ConfigFile
from switchmon.daemon.service import serve


def main(config: ConfigFile) -> None:
    """Run the daemon. SIGHUP reloads the configuration and the models; SIGTERM stops it."""
    serve(config)
