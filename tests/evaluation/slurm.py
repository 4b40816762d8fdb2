"""A private Slurm of one node on loopback."""

import contextlib
import os
import shutil
import socket
import subprocess

import pytest

from tests.support import wait_for


def ask(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout.split()


def _free_ports():
    with socket.create_server(("127.0.0.1", 0)) as first, socket.create_server(("127.0.0.1", 0)) as second:
        return first.getsockname()[1], second.getsockname()[1]


@contextlib.contextmanager
def one_node(folder):
    path = os.environ["PATH"] + os.pathsep + "/usr/sbin"
    daemons = [shutil.which(name, path=path) for name in ("slurmctld", "slurmd")]
    if not all(daemons) or not shutil.which("sbatch") or os.geteuid():
        pytest.skip("Slurm needs root, and Debian's slurmctld, slurmd and slurm-client")
    host, ports = socket.gethostname().split(".")[0], _free_ports()
    settings = {
        "ClusterName": "aklearn",
        "SlurmctldHost": f"{host}(127.0.0.1)",
        "SlurmctldPort": ports[0],
        "SlurmdPort": ports[1],
        "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
        "SlurmUser": "root",
        "AuthType": "auth/none",
        "CredType": "cred/none",
        "ProctrackType": "proctrack/linuxproc",  # needs no cgroups, and finds solvers in sessions of their own
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_CPU_Memory",
        "DefMemPerCPU": 2000,
        "JobAcctGatherType": "jobacct_gather/linux",  # enforces --mem by polling
        "JobAcctGatherFrequency": 1,
        "JobAcctGatherParams": "OverMemoryKill",
        "SchedulerParameters": "batch_sched_delay=0,sched_min_interval=0",
        "SlurmdParameters": "config_overrides",  # the node claims more cores than it has
        "ReturnToService": 2,
        "StateSaveLocation": folder,
        "SlurmdSpoolDir": folder / "spool",
        "SlurmctldPidFile": folder / "controller.pid",
        "SlurmdPidFile": folder / "node.pid",
        "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=8 RealMemory=16000",
        "PreemptType": "preempt/partition_prio",
        "PreemptMode": "REQUEUE",
    }
    partitions = ["all Default=YES", "graceful GraceTime=120", "urgent PriorityTier=2"]
    text = [f"{key}={value}\n" for key, value in settings.items()]
    (folder / "slurm.conf").write_text("".join(text + [f"PartitionName={each} Nodes=ALL\n" for each in partitions]))
    with pytest.MonkeyPatch.context() as patch, (folder / "log").open("w") as log:
        patch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
        processes = [subprocess.Popen([daemon, "-D"], stdout=log, stderr=log) for daemon in daemons]
        try:
            wait_for(lambda: ask("sinfo", "-ho", "%t") == ["idle"], 60)
            yield host
            ask("scancel", "--me")
            wait_for(lambda: not ask("squeue", "-h"))
        finally:
            for process in processes:
                process.kill()  # slurmd would wait for ever for a job that a failed test left behind
                process.wait()
