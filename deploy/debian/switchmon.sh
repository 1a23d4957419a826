#!/bin/sh
# Runs the release in service, which after a failed upgrade is not the packaged one.
usr=$(dirname "$(dirname "$(readlink -f "$0")")")
if [ "$usr" = /usr ] && [ -x /opt/switchmon/current/bin/switchmon ]; then
    exec /opt/switchmon/current/bin/switchmon "$@"
fi
exec /usr/bin/python3 -ISB "$usr/lib/switchmon/bin/switchmon" "$@"
