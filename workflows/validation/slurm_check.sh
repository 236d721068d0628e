#!/usr/bin/env bash
# Runs a sweep through a real one-node Slurm on loopback, with a wall time so short that workers are retired and replaced.
# Needs root, Debian's slurm-wlm and munge, and surfflow[slurm] on the PATH. It takes about four minutes.
set -euo pipefail
dir=$(mktemp -d)
chmod 755 "$dir"
trap 'scancel --user=root || true; sleep 2; kill $(cat "$dir"/*.pid); rm -rf "$dir"' EXIT
host=$(hostname -s)
export SLURM_CONF=$dir/slurm.conf
cat > "$SLURM_CONF" <<EOF
ClusterName=check
SlurmctldHost=$host(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$dir/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
StateSaveLocation=$dir/state
SlurmdSpoolDir=$dir/spool
SlurmctldPidFile=$dir/slurmctld.pid
SlurmdPidFile=$dir/slurmd.pid
SlurmctldLogFile=$dir/slurmctld.log
SlurmdLogFile=$dir/slurmd.log
NodeName=$host NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes=ALL Default=YES State=UP
EOF
mungekey --create --keyfile="$dir/munge.key"
munged --force --key-file="$dir/munge.key" --socket="$dir/munge.socket" --pid-file="$dir/munged.pid" \
    --log-file="$dir/munged.log" --seed-file="$dir/munged.seed"
slurmctld
slurmd
sleep 3

cd "$dir"
slurm="cluster=slurm cluster.interface=lo cluster.walltime=00:01:00 cluster.cores=2"

expect() {  # an exit code, from the command that follows
    local wanted=$1 code=0
    shift
    "$@" || code=$?
    [ "$code" -eq "$wanted" ]
}

# Jobs of two workers. The long run outlasts one, and its only checkpoints are those of a retirement.
surfflow run -m flow=shear capillary=0.1 t_end=0.1,10 chunks=2 checkpoint_seconds=inf output=out $slurm
jobs=$(find out/slurm -name '*.log' | wc -l)
echo "$jobs jobs ran"
[ "$jobs" -ge 2 ]

expect 2 surfflow run output=rejected $slurm cluster.queue=absent
expect 1 surfflow run output=barren $slurm "cluster.prologue=['exit 1']"
sleep 3
[ -z "$(squeue --noheader)" ]
