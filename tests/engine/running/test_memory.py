"""The memory check under the limits of workers, control groups and `ulimit`."""

import subprocess
import sys

import pytest
from distributed import Client

import xcorrfit
from xcorrfit.engine.running import limits

MB = 2**20
DATA = xcorrfit.synthetic()
STEP = "slurm/uid_1000/job_7/step_batch"
NO_LIMIT = 9223372036854771712


def large(data=DATA):
    """Its samples take 1.6 GB."""
    return data.expand_dims(channel=100).corrfit.fit("cosh", n_calibration=10**6)


@pytest.mark.parametrize(
    ("groups", "root", "system", "files"),
    [
        (
            f"5:cpu,cpuacct:/\n4:memory:/{STEP}/task_0\n0::/",
            "/",
            "cgroup cgroup rw,memory",
            {"": NO_LIMIT, STEP: 500 * MB, f"{STEP}/task_0": NO_LIMIT, "slurm/other": MB},
        ),
        (
            f"0::/{STEP}/user/task_0",
            "/",
            "cgroup2 cgroup2 rw",
            {"slurm/uid_1000/job_7": 500 * MB, STEP: 900 * MB, f"{STEP}/user/task_0": "max"},
        ),
        ("4:memory:/docker/abc", "/docker/abc", "cgroup cgroup rw,memory", {"": 500 * MB}),
        ("0::/", "/", "cgroup2 cgroup2 rw", {"": 500 * MB}),
    ],
    ids=["slurm 1", "slurm 2", "container 1", "container 2"],
)
def test_the_tightest_control_group_above_the_process_counts(
    tmp_path, monkeypatch, groups, root, system, files
):
    (tmp_path / "cgroup").write_text(groups + "\n")
    (tmp_path / "mountinfo").write_text(
        "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
        f"36 22 0:33 {root} {tmp_path}/fs rw shared:9 - {system}\n"
    )
    for group, value in files.items():
        (folder := tmp_path / "fs" / group).mkdir(parents=True, exist_ok=True)
        name = "memory.max" if "cgroup2" in system else "memory.limit_in_bytes"
        (folder / name).write_text(f"{value}\n")
    monkeypatch.setattr(limits, "PROCESS", tmp_path)
    with pytest.raises(MemoryError, match=r"about 1\.\d+ GiB.*control group.*500.00 MiB"):
        large()
    assert DATA.corrfit.fit("cosh", n_calibration=9).status == 0


@pytest.mark.skipif(sys.platform != "linux", reason="the address space is read from /proc")
def test_ulimit_counts_what_the_process_has_mapped_already():
    script = """
import resource, xcorrfit
from xcorrfit.engine.running.limits import _usage
data = xcorrfit.synthetic()
resource.setrlimit(resource.RLIMIT_AS, (_usage()["VmSize"] + 1600 * 10**6, -1))
print(data.corrfit.fit("cosh", n_calibration=9).status.item())
data.expand_dims(channel=100).corrfit.fit("cosh", n_calibration=10**6)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "0\n"
    assert "`ulimit -v` allows" in done.stderr.splitlines()[-1]


@pytest.mark.xdist_group("cluster")
def test_a_chunk_too_large_for_its_worker_is_refused_even_if_it_was_planned_first():
    early = large(DATA.chunk())
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with Client(n_workers=1, memory_limit="400MiB", **local):
        with pytest.raises(MemoryError, match=r"One chunk.*largest worker has 400.00 MiB"):
            large(DATA.chunk())
        with pytest.raises(MemoryError, match=r"One chunk.*the worker has 400.00 MiB"):
            early.compute()
        assert DATA.chunk().corrfit.fit("cosh", n_calibration=9).status == 0
