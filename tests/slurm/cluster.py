"""A real two-node Slurm in namespaces of its own: nothing outside can reach it, and nothing of it outlives it."""

import os
import re
import shutil
import subprocess
import time
from contextlib import suppress

import psutil

from tests.parallel.watching import wait_for
from tests.running import ENVIRONMENT, ROOT

PROGRAMS = ("unshare", "nsenter", "ip", "munged", "slurmctld", "slurmd", "sbatch")
ISOLATED = ["unshare", "--net", "--uts", "--pid", "--fork", "--kill-child", "--mount-proc"]
CPUS = 4  # a node
ENDED = ("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "PREEMPTED")
CONFIGURATION = """\
ClusterName=test
SlurmctldHost=node1(198.51.100.1)
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
TmpFS={folder}/tmp-%n
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=2000
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0
PreemptType=preempt/partition_prio
PreemptMode=REQUEUE
NodeName=node1 NodeAddr=198.51.100.1 CPUs={cpus} RealMemory=64000
NodeName=node2 NodeAddr=198.51.100.2 CPUs={cpus} RealMemory=64000
PartitionName=graceful Nodes=node1 PriorityTier=1 GraceTime=60 Default=YES
PartitionName=abrupt Nodes=node1 PriorityTier=1
PartitionName=urgent Nodes=node1 PriorityTier=2
PartitionName=both Nodes=node1,node2 PriorityTier=1
"""
HOSTS = "127.0.0.1 localhost\n198.51.100.1 node1\n198.51.100.2 node2\n"
# Each node has its own name, address and /dev/shm, so ranks on different nodes can only talk over the virtual cable.
BOOT = """\
set -e
join() {
    hostname node$1
    mount -t tmpfs tmpfs /dev/shm
    ip link set lo up
    ip address add 198.51.100.$1/24 dev eth$1
    ip link set eth$1 up
}
export -f join
mount --bind hosts /etc/hosts
ip link add eth1 type veth peer name eth2
join 1
munged --foreground --force --key-file="$PWD/munge.key" --socket="$PWD/munge.socket" \\
    --pid-file="$PWD/munge.pid" --seed-file="$PWD/munge.seed" &
until [ -S munge.socket ]; do sleep 0.1; done
slurmctld -D &
slurmd -D -N node1 &
unshare --net --uts --mount bash -ec '
    nsenter --target=1 --net ip link set eth2 netns $$
    join 2
    exec slurmd -D -N node2' &
wait
"""


class CannotStart(Exception):
    pass


class Cluster:
    def __init__(self, folder):
        own = {name: value for name, value in ENVIRONMENT.items() if not name.startswith(("SLURM_", "SBATCH_"))}
        self.environment = own | {"SLURM_CONF": str(folder / "slurm.conf"), "PATH": own["PATH"] + ":/usr/sbin:/sbin"}
        if missing := [name for name in PROGRAMS if not shutil.which(name, path=self.environment["PATH"])]:
            raise CannotStart(f"{', '.join(missing)} not installed")
        if os.geteuid() != 0 or subprocess.run([*ISOLATED, "true"], capture_output=True).returncode:
            raise CannotStart("it takes root, with the right to make namespaces")
        (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder, cpus=CPUS))
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "munge.key").chmod(0o600)
        (folder / "hosts").write_text(HOSTS)
        for name in ("state", "spool-node1", "spool-node2", "tmp-node1", "tmp-node2"):
            (folder / name).mkdir()
        with open(folder / "log", "w") as log:
            words = [*ISOLATED, "bash", "-c", BOOT]
            self._boot = subprocess.Popen(words, cwd=folder, env=self.environment, stdout=log, stderr=log)
        deadline = time.monotonic() + 30
        idle_nodes = ("sinfo", "--noheader", "--partition=both", "--format=%D %t")
        while not ((folder / "slurmd-node2.pid").exists() and self.call(*idle_nodes, check=False) == "2 idle\n"):
            if self._boot.poll() is not None or time.monotonic() > deadline:
                self.stop()
                raise CannotStart((folder / "log").read_text()[-500:])
            time.sleep(0.2)

    def stop(self):
        self._boot.kill()
        self._boot.wait()

    def inside(self, *words):
        return ["nsenter", f"--target={self._boot.pid}", "--net", "--uts", *map(str, words)]

    def call(self, *words, check=True, cwd=None, environment=None):
        done = subprocess.run(
            self.inside(*words), stdin=subprocess.DEVNULL,
            env=self.environment | (environment or {}), cwd=cwd, capture_output=True, text=True, timeout=120,
        )  # fmt: skip
        assert done.returncode == 0 or not check, done.stdout + done.stderr
        return done.stdout

    def submit(self, options, script, *arguments, **where):
        return self.call("sbatch", "--parsable", *options, ROOT / "slurm" / script, *arguments, **where).strip()

    def facts(self, job):
        return dict(re.findall(r"(\w+)=(\S*)", self.call("scontrol", "show", "job", job)))

    def tasks(self, job):
        found = []
        for process in psutil.Process(self._boot.pid).children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                if process.environ().get("SLURM_JOB_ID") == job and "SLURM_STEP_ID" in process.environ():
                    found.append(process)
        return found

    def wait_for_state(self, job, *states):
        wait_for(lambda: self.facts(job)["JobState"] in states, lambda: self.facts(job), pause_s=0.3)
        return self.facts(job)

    def wait_for_end(self, job):
        return self.wait_for_state(job, *ENDED)

    def restart_when_requeued(self, job, restarts=1):
        assert self.restart_unless_ended(job, restarts), self.facts(job)

    def restart_unless_ended(self, job, restarts):
        """Slurm would hold a requeued job back for two minutes."""

        def leg_is_over():
            facts = self.facts(job)
            return int(facts["Restarts"]) >= restarts or facts["JobState"] in ENDED

        wait_for(leg_is_over, pause_s=0.3)
        if self.wait_for_state(job, "PENDING", *ENDED)["JobState"] != "PENDING":
            return False
        time.sleep(2)  # the node refuses a restart in the second in which it ended the last attempt
        self.call("scontrol", "update", f"JobId={job}", "StartTime=now")
        return True
