"""The routes that the daemon, the notifier and the centre all have, and that never need a login."""

from collections.abc import Callable
from time import monotonic

from switchmon.daemon.web.messages import Response

_STUCK_S = 60.0


def health_of(
    path: str, scrape: Callable[[], bytes], progress: float, why_not_ready: Callable[[], str | None]
) -> Response | None:
    """`progress` is the monotonic time at which the worker last finished a round."""
    match path:
        case "/metrics":
            return Response(200, scrape(), "text/plain; version=0.0.4; charset=utf-8")
        case "/healthz":
            is_stuck = monotonic() - progress > _STUCK_S
            return Response(503, b"the worker is stuck\n") if is_stuck else Response(200, b"ok\n")
        case "/readyz":
            why = why_not_ready()
            return Response(503, f"{why}\n".encode()) if why else Response(200, b"ready\n")
    return None
