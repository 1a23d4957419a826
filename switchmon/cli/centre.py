from switchmon.centre.service import serve
from switchmon.cli.options import ConfigFile


def main(config: ConfigFile) -> None:
    """Serve one set of pages for every box on a broker, until SIGTERM. SIGHUP reloads the configuration."""
    serve(config)
