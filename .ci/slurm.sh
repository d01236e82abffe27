#!/usr/bin/env bash
# A real Slurm cluster of two nodes, on loopback, for the tests. It needs Debian's
# slurmctld, slurmd, slurm-client and munge, and runs as whoever starts it.
#
#   .ci/slurm.sh start DIR && export RUNNER_TEST_SLURM=DIR
#   .ci/slurm.sh stop DIR
#
# SLURM_TEST_PORT is the first of its three ports.
set -euo pipefail
PATH=$PATH:/usr/sbin

configure() {
	local port=${SLURM_TEST_PORT:-16817}
	cat <<CONF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort=$port
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
AuthType=auth/munge
# cred_expire is also how long a requeued job waits.
AuthInfo=socket=$dir/munge.sock,cred_expire=10
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation=$dir/state
SlurmdSpoolDir=$dir/spool-%n
SlurmctldPidFile=$dir/slurmctld.pid
SlurmdPidFile=$dir/%n.pid
SlurmctldLogFile=$dir/slurmctld.log
SlurmdLogFile=$dir/%n.log
MailProg=/bin/true
ProctrackType=proctrack/pgid
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
ReturnToService=2
MaxArraySize=5
# Start a job as soon as it can run, and bear with a busy machine.
SchedulerParameters=batch_sched_delay=0,sched_interval=1,sched_min_interval=0,bf_interval=1
MessageTimeout=60
KillWait=2
MinJobAge=1800
NodeName=n1 NodeHostname=localhost NodeAddr=127.0.0.1 Port=$((port + 1)) CPUs=16 RealMemory=16000
NodeName=n2 NodeHostname=localhost NodeAddr=127.0.0.1 Port=$((port + 2)) CPUs=16 RealMemory=16000
PartitionName=main Nodes=n1,n2 Default=YES State=UP
CONF
}

# eventually runs a command until it succeeds, for up to a minute.
eventually() {
	local deadline=$((SECONDS + 60))
	until "$@"; do
		[ "$SECONDS" -lt "$deadline" ] || return 1
		sleep 0.2
	done
}

# pid_of gives nothing if the daemon has ended, whoever has its number now.
pid_of() {
	local pid
	pid=$(cat "$dir/$1.pid" 2>/dev/null) || return 0
	if grep -qszF "$dir/" "/proc/$pid/cmdline"; then echo "$pid"; fi
}

ended() { [ -z "$(pid_of "$1")" ]; }
nodes_idle() { [ "$(sinfo --noheader --Node --format=%t 2>/dev/null | grep -cx idle)" -eq 2 ]; }
queue_empty() { [ -z "$(squeue --noheader 2>/dev/null)" ]; }

start() {
	if ! ended slurmctld; then
		echo "a cluster is running in $dir already" >&2
		exit 1
	fi
	mkdir -p "$dir"/{state,spool-n1,spool-n2}
	(umask 077 && head -c 128 /dev/urandom >"$dir/munge.key")
	configure >"$SLURM_CONF"
	trap 'tail -n 20 "$dir"/*.log >&2; stop' EXIT
	munged --force --key-file="$dir/munge.key" --socket="$dir/munge.sock" --pid-file="$dir/munged.pid" \
		--log-file="$dir/munged.log" --seed-file="$dir/munge.seed"
	slurmctld -c -f "$SLURM_CONF"
	slurmd -c -f "$SLURM_CONF" -N n1
	slurmd -c -f "$SLURM_CONF" -N n2
	eventually nodes_idle
	trap - EXIT
}

stop() {
	if ! ended slurmctld; then # jobs would outlive their daemons
		scancel --partition=main && eventually queue_empty || echo "some jobs may still be running" >&2
	fi
	local daemon pid
	for daemon in n1 n2 slurmctld munged; do
		pid=$(pid_of "$daemon")
		[ -n "$pid" ] || continue
		kill "$pid"
		eventually ended "$daemon" || kill -KILL "$pid"
	done
}

if [ $# -ne 2 ] || [[ $1 != start && $1 != stop ]]; then
	echo "usage: $0 start|stop DIR" >&2
	exit 2
fi
dir=$(realpath -m "$2")
# Nothing may steer these commands to another cluster.
unset "${!SLURM_C@}" "${!SCANCEL_@}" "${!SQUEUE_@}" "${!SINFO_@}"
export SLURM_CONF=$dir/slurm.conf
"$1"
