#!/usr/bin/env bash
# Runs a small config through a real one-node SLURM, and compares the summary with a local run's.
# SLURM lives in its own network, mount and process namespaces, so it sees only loopback, touches
# none of the machine's configuration, and ends when this script does.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
export PATH="$root/.venv/bin:$PATH:/usr/sbin:/sbin"

if [ "${1:-}" != inside ]; then
    [ "$(id -u)" = 0 ] || { echo "This test starts SLURM, which needs root." >&2; exit 2; }
    for tool in slurmctld slurmd munged ip unshare; do
        command -v $tool >/dev/null ||
            { echo "$tool is missing. Run: apt-get install slurm-wlm munge iproute2" >&2; exit 2; }
    done
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    chmod 755 "$scratch"
    timeout -k 10 1200 unshare --net --mount --pid --fork --kill-child --mount-proc "$0" inside "$scratch"
    exit
fi

cd "$2"
host=$(hostname -s)
mkdir munge etc state spool work
trap '[ $? = 0 ] || tail -n 30 "$2"/*.log' EXIT
ip link set lo up
ip address add 127.0.0.2/8 dev lo # with 127.0.0.1 alone, glibc resolves no IPv4 name for SLURM
echo "127.0.0.1 localhost $host" >hosts
mount --bind hosts /etc/hosts
head -c 1024 /dev/urandom >munge/key
chmod 400 munge/key
cat >etc/slurm.conf <<CONF
ClusterName=test
SlurmctldHost=$host(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$PWD/munge/socket
StateSaveLocation=$PWD/state
SlurmdSpoolDir=$PWD/spool
SlurmctldPidFile=$PWD/slurmctld.pid
SlurmdPidFile=$PWD/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SlurmdParameters=config_overrides
NodeName=$host NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000
PartitionName=main Nodes=$host Default=YES
CONF
mount --bind etc /etc/slurm # the job-step plugin drops SLURM_CONF

munged --foreground --force --key-file="$PWD/munge/key" --socket="$PWD/munge/socket" \
    --pid-file="$PWD/munge/pid" --seed-file="$PWD/munge/seed" >munged.log 2>&1 &
sleep 1
slurmctld -D -c >slurmctld.log 2>&1 &
slurmd -D >slurmd.log 2>&1 &
timeout 90 sh -c 'until [ "$(sinfo --noheader --format=%T 2>/dev/null)" = idle ]; do sleep 1; done'

run() {
    snakemake --snakefile "$root/Snakefile" --directory work \
        --configfile "$root/tests/workflow/small.yaml" "$@"
}
# Without an accounting database, job status must come from squeue.
run --profile "$root/workflow/profiles/slurm" --config results_dir=cluster \
    --slurm-status-command squeue --slurm-init-seconds-before-status-checks 4 \
    --seconds-between-status-checks 1
run --cores 2 --quiet --config results_dir=local -- local/summary.csv

cmp work/cluster/summary.csv work/local/summary.csv
completed=$(squeue --noheader --states=COMPLETED | wc -l)
[ "$completed" -gt 0 ]
echo "SLURM completed $completed jobs, and summary.csv equals the local run's."
