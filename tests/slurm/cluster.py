"""A real one-node Slurm in namespaces of its own: nothing outside can reach it, and nothing of it outlives it."""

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
ISOLATED = ["unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
CPUS = 4
ENDED = ("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "PREEMPTED")
CONFIGURATION = """\
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0
PreemptType=preempt/partition_prio
PreemptMode=REQUEUE
NodeName=localhost NodeAddr=127.0.0.1 CPUs={cpus} RealMemory=64000
PartitionName=graceful Nodes=localhost PriorityTier=1 GraceTime=60 Default=YES
PartitionName=abrupt Nodes=localhost PriorityTier=1
PartitionName=urgent Nodes=localhost PriorityTier=2
"""
# With loopback alone Slurm cannot resolve even 127.0.0.1, hence the pair of virtual interfaces.
# Every such cluster numbers its jobs from 1, and MPICH names shared memory after them, hence the private /dev/shm.
BOOT = """\
set -e
mount -t tmpfs tmpfs /dev/shm
ip link set lo up
ip link add near type veth peer name far
ip address add 192.0.2.1/24 dev near
ip link set near up
ip link set far up
munged --foreground --force --key-file="$PWD/munge.key" --socket="$PWD/munge.socket" \\
    --pid-file="$PWD/munge.pid" --seed-file="$PWD/munge.seed" &
until [ -S munge.socket ]; do sleep 0.1; done
slurmctld -D &
slurmd -D -N localhost &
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
        for name in ("state", "spool"):
            (folder / name).mkdir()
        with open(folder / "log", "w") as log:
            words = [*ISOLATED, "bash", "-c", BOOT]
            self._boot = subprocess.Popen(words, cwd=folder, env=self.environment, stdout=log, stderr=log)
        deadline = time.monotonic() + 30
        while not ((folder / "slurmd.pid").exists() and "idle" in self.call("sinfo", check=False)):
            if self._boot.poll() is not None or time.monotonic() > deadline:
                self.stop()
                raise CannotStart((folder / "log").read_text()[-500:])
            time.sleep(0.2)

    def stop(self):
        self._boot.kill()
        self._boot.wait()

    def call(self, *words, check=True, cwd=None, environment=None):
        done = subprocess.run(
            ["nsenter", f"--target={self._boot.pid}", "--net", *map(str, words)], stdin=subprocess.DEVNULL,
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

    def restart_when_requeued(self, job):
        """Slurm would hold a requeued job back for two minutes."""
        wait_for(lambda: self.facts(job)["Restarts"] != "0" or self.facts(job)["JobState"] in ENDED, pause_s=0.3)
        assert self.wait_for_state(job, "PENDING", *ENDED)["JobState"] == "PENDING", self.facts(job)
        time.sleep(2)  # the node refuses a restart in the second in which it ended the last leg
        self.call("scontrol", "update", f"JobId={job}", "StartTime=now")
