#!/bin/bash
# A one-node Slurm for tests, in a private network namespace that has only lo.
# Needs root and: apt-get install --no-install-recommends slurmctld slurmd slurm-client munge
# Usage: slurm-up.sh DIR; then DIR/run sbatch ... ; stop with slurm-down.sh DIR
# CPUS=n sets the CPUs that the node advertises (default 8, whatever the machine has).
set -Eeuo pipefail
source "$(dirname "$0")/common.sh"
H=$(hostname -s)
refuse_if_up
mkdir -p "$D"/{state,spool,log}; chmod 755 "$D"
trap 'tail -n 5 "$D"/log/*.log >&2; "$here/slurm-down.sh" "$D"' ERR
[ -f "$D/munge.key" ] || (umask 077; head -c 128 /dev/urandom >"$D/munge.key")
cat >"$D/slurm.conf" <<CONF
ClusterName=test
SlurmctldHost=$H(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
SlurmdUser=root
AuthType=auth/munge
AuthInfo=socket=$D/munge.sock
StateSaveLocation=$D/state
SlurmdSpoolDir=$D/spool
SlurmctldPidFile=$D/slurmctld.pid
SlurmdPidFile=$D/slurmd.pid
SlurmctldLogFile=$D/log/slurmctld.log
SlurmdLogFile=$D/log/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0
SlurmdParameters=config_overrides
ReturnToService=2
KillWait=5
NodeName=$H NodeAddr=127.0.0.1 CPUs=${CPUS:-8} RealMemory=16000 State=UNKNOWN
PartitionName=debug Nodes=ALL Default=YES MaxTime=INFINITE State=UP ${PARTITION_EXTRA:-}
CONF
# Slurm's getaddrinfo() fails if 127.0.0.1 is the only IPv4 address, so lo gets a second one.
hold netns "ip addr add 127.0.0.2/8 dev lo" --net
cat >"$D/run" <<RUN
#!/bin/sh
exec nsenter -n -t "\$(cat "$D/netns.pid")" env SLURM_CONF="$D/slurm.conf" "\$@"
RUN
chmod +x "$D/run"
"$D/run" munged --socket="$D/munge.sock" --key-file="$D/munge.key" --pid-file="$D/munged.pid" \
    --log-file="$D/log/munged.log" --seed-file="$D/munge.seed" --origin=127.0.0.1
"$D/run" slurmctld -c
"$D/run" slurmd -c
idle() { [ "$(timeout 2 "$D/run" sinfo -h -o %t 2>/dev/null)" = idle ]; }
within 60 idle
echo "Slurm is up: $D/run sinfo"
