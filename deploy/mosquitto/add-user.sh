#!/bin/sh
# Adds a user to the broker's password file, or changes a password. It asks for the password.
#
#   deploy/mosquitto/add-user.sh NAME [FILE [OWNER]]
#
# Newer releases of mosquitto_passwd leave a file that only root can read, and the broker then does not start.
set -eu
[ $# -ge 1 ] || { echo "usage: $0 NAME [FILE [OWNER]]" >&2; exit 2; }
name=$1 file=${2:-/etc/mosquitto/switchmon.passwd} owner=${3:-mosquitto}

if [ -e "$file" ]; then
    mosquitto_passwd "$file" "$name"
else
    mosquitto_passwd -c "$file" "$name"
fi
chown "$owner" "$file"
chmod 600 "$file"
echo "Done. A running broker takes it up after: systemctl reload mosquitto"
