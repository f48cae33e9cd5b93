#!/usr/bin/env bash
# Runs a command with mounts of its own: the unpacked Debian packages are in /usr, and what it writes to /var or /run
# goes to a folder of the caller's.
#   unshare --mount private.sh PACKAGES FOLDER COMMAND...
set -euo pipefail
packages=$1 folder=$2
shift 2
mount --types overlay --options "lowerdir=/usr:$packages/usr" overlay /usr
mount --types tmpfs tmpfs /run
for name in lib log; do
    mkdir -p "$folder/$name"
    mount --bind "$folder/$name" "/var/$name"
done
exec "$@"
