"""A campaign on a real Slurm, with a job cancelled midway: python -m tests.benchmarks.slurm

It needs Linux with Debian's `slurmctld slurmd slurm-client munge`, and dask-jobqueue. Its one node
lives in a temporary folder and on the loopback address; no installed configuration is used.
"""

import contextlib
import ctypes
import getpass
import ipaddress
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
import xarray as xr
from dask_jobqueue import SLURMCluster
from distributed import Client, futures_of

from tests.benchmarks.scaling import mass_campaign, write_channels

ENSEMBLES = 12
PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch", "scancel", "sinfo", "squeue")
CONFIGURATION = """
ClusterName=xcorrfit
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
ProctrackType=proctrack/pgid
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
KillWait=2
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000
PartitionName=batch Nodes={host} Default=YES State=UP
"""


def output(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=60).stdout.strip()


def wait_until(condition, what, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited {seconds} s for {what}.")
        time.sleep(0.1)


def free_ports():
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        return a.getsockname()[1], b.getsockname()[1]


def descendants():
    return psutil.Process().children(recursive=True)


def require_loopback():
    for process in (psutil.Process(), *descendants()):
        with contextlib.suppress(psutil.NoSuchProcess):
            for port in process.net_connections():
                assert ipaddress.ip_address(port.laddr.ip).is_loopback, (process.cmdline(), port)


@contextlib.contextmanager
def one_node_slurm(folder):
    host = socket.gethostname()
    # Slurm's daemons listen on the address of the host's name, whatever NodeAddr says.
    if not ipaddress.ip_address(socket.gethostbyname(host)).is_loopback:
        sys.exit(f"The name {host} must stand for a loopback address, as it does in Debian.")
    # slurmstepd leaves its parent and outlives its job. This keeps it among our descendants.
    if ctypes.CDLL(None).prctl(36, 1, 0, 0, 0):  # PR_SET_CHILD_SUBREAPER
        sys.exit("Cannot adopt the processes that Slurm leaves behind.")
    known = {"host": host.split(".")[0], "ports": free_ports(), "user": getpass.getuser()}
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder, **known))
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    (folder / "munge.key").touch(0o600)
    (folder / "munge.key").write_bytes(os.urandom(128))
    for name in ("state", "spool"):
        (folder / name).mkdir()
    files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "log", "seed")]
    munged = ["munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files]
    with (folder / "daemons.log").open("w") as log:
        try:
            subprocess.Popen(munged, stdout=log, stderr=log)
            wait_until((folder / "munge.socket").exists, "munged")
            for daemon in ("slurmctld", "slurmd"):
                subprocess.Popen([daemon, "-D"], stdout=log, stderr=log)
            wait_until(lambda: output("sinfo", "-ho", "%t") == "idle", "the node", 60)
            require_loopback()
            yield
        except BaseException:
            for path in folder.glob("*.log"), folder.glob("*.err"):
                print(*(x.read_text()[-3000:] for x in path), sep="\n", file=sys.stderr)
            raise
        finally:
            stop_descendants()


def stop_descendants():
    """By process id, so that no other Slurm on this machine is touched."""
    for signal in ("terminate", "kill"):
        for process in (started := descendants()):
            with contextlib.suppress(psutil.NoSuchProcess):
                getattr(process, signal)()
        psutil.wait_procs(started, timeout=5)
    assert not descendants(), descendants()


def campaign(folder):
    paths = write_channels(folder, ENSEMBLES)
    lazy = mass_campaign(paths)
    node = {"cores": 1, "processes": 1, "memory": "1GB", "walltime": "00:10:00", "queue": "batch"}
    local = {
        "interface": "lo",
        "scheduler_options": {"dashboard_address": "127.0.0.1:0"},
        "worker_extra_args": ["--dashboard-address", "127.0.0.1:0"],
        "log_directory": str(folder),
        "local_directory": str(folder),
    }
    with SLURMCluster(**node, **local) as cluster, Client(cluster) as client:
        cluster.scale(jobs=2)
        client.wait_for_workers(2, timeout=120)
        require_loopback()
        jobs = output("squeue", "-ho", "%i").split()
        running = lazy.persist()
        chunks = futures_of(running.energy.data)
        wait_until(lambda: sum(x.done() for x in chunks) >= len(chunks) / 3, "a third", 600)
        subprocess.run(["scancel", jobs[0]], check=True)
        wait_until(lambda: len(client.nthreads()) == 1, "the cancelled worker to leave")
        done = sum(x.done() for x in chunks)
        assert done < len(chunks), "the campaign ended before its job was cancelled"
        found = running.compute()
        print(f"{output('sinfo', '-V')}: job {jobs[0]} left at {done} of {len(chunks)} chunks")
    xr.testing.assert_identical(found, mass_campaign(paths, lazy=False))
    print(f"{found.energy.size} masses equal those of an eager run, to the last bit")


if __name__ == "__main__":
    os.environ["PATH"] += os.pathsep + "/usr/sbin"
    if missing := [name for name in PROGRAMS if shutil.which(name) is None]:
        sys.exit(f"No {missing[0]}: apt-get install slurmctld slurmd slurm-client munge")
    with tempfile.TemporaryDirectory() as name, one_node_slurm(Path(name)):
        campaign(Path(name))
    print("Every process that this started has ended")
