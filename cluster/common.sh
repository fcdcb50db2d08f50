# Sourced by the scripts that start and stop a test cluster. D is its scratch folder.
D=$(realpath -m "${1:?give a scratch folder}")
here=$(dirname "$(realpath "$0")")

refuse_if_up() {
    if compgen -G "$D/*.pid" >/dev/null; then echo "pid files in $D: stop the cluster that is there first" >&2; exit 1; fi
}

# within SECONDS COMMAND...: try the command until it succeeds.
within() {
    local end=$((SECONDS + $1)); shift
    until "$@"; do ((SECONDS < end)) || return 1; sleep 0.1; done
}

# hold NAME SETUP OPTION...: new namespaces, as unshare makes them, which last as long as the process in NAME.pid.
hold() {
    setsid unshare "${@:3}" sh -ec "ip link set lo up; $2"'; echo $$ >"$1"; exec sleep infinity' sh "$D/$1.pid" \
        </dev/null >/dev/null 2>&1 &
    within 60 test -s "$D/$1.pid"
}

gone() { local state; ! state=$(ps -o stat= -p "$1") || [[ $state == Z* ]]; }

# stop FILE PROGRAM [SIGNAL]: end the process in a pid file. A stale file may name another program by now.
stop() {
    [ -s "$1" ] || return 0
    local pid; pid=$(cat "$1")
    if [ "$(ps -o comm= -p "$pid")" = "$2" ]; then
        kill -s "${3:-TERM}" "$pid"
        within 30 gone "$pid" || { echo "$2 ($pid) did not stop" >&2; return 1; }
    fi
    rm -f "$1"
}
