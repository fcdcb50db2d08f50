#!/bin/bash
# Stop the test Grid Engine in DIR, and with it every process on its hosts.
source "$(dirname "$0")/common.sh"
status=0
# A host's processes are those in its network namespace, which sge-up.sh made.
emptied() {
    pids=$(pgrep --ns "$1" --nslist net | grep -vx "$1") || return 0
    kill -s KILL $pids 2>/dev/null; false
}
for file in "$D"/node*.pid "$D/login.pid"; do
    [ -s "$file" ] || continue
    holder=$(cat "$file")
    # A stale file may name a process of the machine itself by now.
    if [ "$(nsenter --uts -t "$holder" hostname 2>/dev/null).pid" = "${file##*/}" ] &&
        [ "$(readlink "/proc/$holder/ns/net")" != "$(readlink /proc/$$/ns/net)" ]; then
        within 30 emptied "$holder" && stop "$file" sleep || status=1
    else
        rm -f "$file"
    fi
done
exit $status
