#!/bin/bash
# A Grid Engine for tests: the hosts login, node1, node2, ..., each in namespaces of its own, on a network that
# leads nowhere else. As at many sites, only login may submit; "qconf -as node1" lets that node too.
# Needs root and: apt-get install --no-install-recommends gridengine-master gridengine-exec gridengine-client
# Usage: sge-up.sh DIR; then DIR/run qsub ... ; stop with sge-down.sh DIR
# NODES=n sets the number of compute nodes (default 1), and CPUS=n the slots of each (default 8).
set -Eeuo pipefail
source "$(dirname "$0")/common.sh"
programs=/usr/lib/gridengine shared=/usr/share/gridengine cell=$D/default/common
nodes=$(seq -f node%g "${NODES:-1}")
refuse_if_up
mkdir -p "$cell" "$D"/{bin,lib,spooldb,qmaster/job_scripts,execd}; chmod 755 "$D"
trap 'tail -n 5 "$D"/qmaster/messages "$D"/execd/*/messages >&2; "$here/sge-down.sh" "$D"' ERR

# ON=node1 DIR/run ... runs a command on that host.
cat >"$D/run" <<RUN
#!/bin/sh
export SGE_ROOT="$D" SGE_CELL=default SGE_QMASTER_PORT=16444 SGE_EXECD_PORT=16445
exec nsenter --net --uts --mount --wd="\$PWD" -t "\$(cat "$D/\${ON:-login}.pid")" "\$@"
RUN
chmod +x "$D/run"

echo "127.0.0.1 localhost" >"$D/hosts"
number=0
for host in login $nodes; do
    address=192.0.2.$((++number))  # a range that is set aside for examples
    echo "$address $host" >>"$D/hosts"
    hold "$host" "hostname $host; mount --bind '$D/hosts' /etc/hosts" --net --uts --mount
    if [ "$host" = login ]; then
        "$D/run" ip link add eth0 type bridge
    else
        "$D/run" ip link add "$host" up master eth0 type veth peer eth0 netns "$(cat "$D/$host.pid")"
    fi
    ON=$host "$D/run" sh -ec "ip addr add $address/24 dev eth0; ip link set eth0 up"
done

# with KEY=VALUE...: the configuration on standard input, with these values.
with() {
    local edits=() pair
    for pair; do edits+=(-e "s|^${pair%%=*}[[:space:]].*|${pair%%=*} ${pair#*=}|"); done
    sed "${edits[@]}"
}
architecture=$($shared/util/arch)
ln -sfn $programs "$D/bin/$architecture"; ln -sfn $programs "$D/lib/$architecture"; ln -sfn $shared/util "$D/util"
echo login >"$cell/act_qmaster"
with admin_user=none spooling_params="$D/spooldb" binary_path="$D/bin" qmaster_spool_dir="$D/qmaster" \
    <$shared/default-bootstrap >"$cell/bootstrap"
with execd_spool_dir="$D/execd" mailer=/bin/true min_uid=0 min_gid=0 load_report_time=00:00:02 login_shells=none \
    <$shared/default-configuration >"$D/global"
"$D/run" $programs/spoolinit berkeleydb libspoolb "$D/spooldb" init
"$D/run" $programs/spooldefaults configuration "$D/global"
"$D/run" $programs/spooldefaults complexes $shared/util/resources/centry
"$D/run" $programs/spooldefaults usersets $shared/util/resources/usersets
"$D/run" $programs/spooldefaults managers root
"$D/run" $programs/sge_qmaster
answers() { "$D/run" qconf -sh >/dev/null 2>&1; }
within 60 answers

cat >"$D/smp" <<PE
pe_name smp
slots 9999
allocation_rule \$pe_slots
user_lists NONE
xuser_lists NONE
start_proc_args NONE
stop_proc_args NONE
control_slaves FALSE
job_is_first_task TRUE
urgency_slots min
accounting_summary FALSE
qsort_args NONE
PE
"$D/run" qconf -sq | with qname=all.q hostlist="${nodes//$'\n'/ }" slots="${CPUS:-8}" pe_list=smp \
    load_thresholds=NONE >"$D/queue"
"$D/run" qconf -ssconf | with schedule_interval=0:0:1 job_load_adjustments=NONE >"$D/scheduler"
"$D/run" qconf -as login -Ap "$D/smp" &>/dev/null
"$D/run" qconf -Aq "$D/queue" &>/dev/null
"$D/run" qconf -Msconf "$D/scheduler" &>/dev/null
for host in $nodes; do ON=$host "$D/run" $programs/sge_execd; done
ready() { [ -z "$("$D/run" qstat -f -qs u)" ]; }
within 60 ready
echo "Grid Engine is up: $D/run qstat -f"
