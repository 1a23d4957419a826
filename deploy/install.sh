#!/bin/sh
# Installs or upgrades switchmon as a systemd service. The configuration and the state are never overwritten.
# If the new release does not become ready, the old one comes back. A box with no network is better off with the package.
#
#   deploy/install.sh [--wheels DIR] [--model FILE] [--root DIR]
#
#   --wheels DIR   install from this folder of wheels alone, with no network
#   --model FILE   put this model in service; the one that it replaces is kept
#   --root DIR     stage the files under DIR, and leave users and systemd alone
set -eu
umask 022

source=$(cd "$(dirname "$0")/.." && pwd)
wheels='' model='' root=''
fail() { echo "error: $*" >&2; exit 2; }
while [ $# -gt 0 ]; do
    [ $# -ge 2 ] || fail "usage: $0 [--wheels DIR] [--model FILE] [--root DIR]"
    case $1 in
        --wheels) wheels=$2; [ -d "$wheels" ] || fail "$wheels is not a folder" ;;
        --model) model=$2; [ -f "$model" ] || fail "$model is not a file" ;;
        --root) mkdir -p "$2"; root=$(cd "$2" && pwd) ;;
        *) fail "unknown option $1" ;;
    esac
    shift 2
done
[ -n "$root" ] || [ "$(id -u)" = 0 ] || fail "run this as root"
python=${PYTHON:-python3}
"$python" -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 11))' ||
    fail "switchmon needs Python 3.11 or later with venv (on Debian: python3-venv)"

opt=$root/opt/switchmon etc=$root/etc/switchmon config=$root/etc/switchmon/switchmon.yaml
mkdir -p "$opt/releases" "$etc" "$root/etc/systemd/system" "$root/usr/local/bin" "$root/usr/local/sbin"

# The new release is built beside the serving one, which a failure or a power cut here leaves as it is.
release=$(mktemp -d "$opt/releases/$(date -u +%Y%m%d)-XXXXXX")
trap 'rm -rf "$release"' EXIT
chmod 755 "$release"
"$python" -m venv "$release"
add() {
    if [ -n "$wheels" ]; then set -- --no-index --find-links "$wheels" "$@"; fi
    "$release/bin/pip" install --quiet --disable-pip-version-check "$@"
}
# Two packages are installed apart, since a 32-bit system on a 64-bit kernel claims wheels that it cannot use.
if [ -n "$wheels" ]; then add --no-deps switchmon; else add --no-deps "$source"; fi
"$release/bin/python" -I -c 'import importlib.metadata as m; print(*m.requires("switchmon"), sep="\n")' |
    grep -v 'extra ==' >"$release/wanted"
grep -v -e '^iotcore' -e '^pyarrow' "$release/wanted" >"$release/needed"
add --requirement "$release/needed"
add --only-binary iotcore "$(grep '^iotcore' "$release/wanted")" 2>/dev/null ||
    echo "note: iotcore has no wheel here, so only \`switchmon demo\` needs Mosquitto in its place" >&2
add --only-binary pyarrow "$(grep '^pyarrow' "$release/wanted")" 2>/dev/null ||
    echo "note: pyarrow has no wheel here, so the commands that read curve files must run elsewhere" >&2
add apprise 2>/dev/null || echo "note: Apprise is not to be had here, so \`switchmon notify\` will not run" >&2

for name in switchmon.yaml centre.yaml; do
    [ -s "$etc/$name" ] || sed "s|^state_dir: .*|state_dir: $root/var/lib/switchmon|" "$source/config/$name" >"$etc/$name"
done
cp -R "$source/systemd" "$release/units"
"$python" -m zipapp "$source/deploy/releases" --python "$(command -v "$python")" --output "$release/switchmon-release"
[ -n "$root" ] || id switchmon >/dev/null 2>&1 ||
    useradd --system --user-group --home-dir /var/lib/switchmon --shell /usr/sbin/nologin switchmon
replaced=''
if [ -n "$model" ]; then
    replaced=$("$release/bin/switchmon" replace-model "$model" -c "$config" --no-replay)
    echo "$replaced"
fi

trap - EXIT
if ! "$release/switchmon-release" --root "${root:-/}" activate "$release"; then
    case $replaced in *--previous*) "$opt/current/bin/switchmon" replace-model --previous -c "$config" ;; esac
    [ -z "$replaced" ] || [ -n "$root" ] || systemctl try-reload-or-restart switchmon
    exit 2
fi
ln -sfn "$opt/current/bin/switchmon" "$root/usr/local/bin/switchmon"
ln -sfn "$opt/switchmon-release" "$root/usr/local/sbin/switchmon-release"
sync -f "$root/usr/local"
