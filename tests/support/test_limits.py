"""Control groups, in trees laid out as Linux does."""

import pytest

import spinpolaron as sp
from spinpolaron._support import memory
from spinpolaron._support.memory import cgroup_limit

V1 = "36 32 0:33 {top} /sys/fs/cgroup/memory rw,relatime shared:9 - cgroup cgroup rw,memory\n"
V2 = "42 32 0:39 {top} /sys/fs/cgroup rw,relatime - cgroup2 cgroup2 rw,nsdelegate\n"
OTHERS = "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n33 32 0:30 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu\n"
UNLIMITED = 9223372036854771712
TREES = {
    "v2 under SLURM": (
        "0::/system.slice/slurmstepd.scope/job_7/step_0/user/task_0",
        V2.format(top="/"),
        {
            "system.slice/slurmstepd.scope/job_7/memory.max": 2e9,
            "system.slice/slurmstepd.scope/job_7/step_0/user/memory.max": 3e9,
            "system.slice/slurmstepd.scope/job_7/step_0/user/task_0/memory.max": "max",
            "system.slice/slurmstepd.scope/job_8/memory.max": 1e9,
        },
    ),
    "v1 under SLURM, beside an empty v2": (
        "5:cpu:/other\n4:memory:/slurm/uid_1/job_7/step_batch/task_0\n0::/",
        V1.format(top="/") + V2.format(top="/"),
        {
            "memory/memory.limit_in_bytes": UNLIMITED,
            "memory/slurm/uid_1/job_7/memory.limit_in_bytes": 2e9,
            "memory/slurm/uid_1/job_7/step_batch/task_0/memory.limit_in_bytes": UNLIMITED,
            "memory/other/memory.limit_in_bytes": 1e9,
        },
    ),
    "v1 in a container": (
        "4:memory:/docker/abc/inner",
        V1.format(top="/docker/abc"),
        {"memory/memory.limit_in_bytes": 3e9, "memory/inner/memory.limit_in_bytes": 2e9},
    ),
    "v2 in a container": ("0::/", V2.format(top="/"), {"memory.max": 2e9}),
}


@pytest.mark.parametrize("name", TREES)
def test_the_tightest_limit_above_the_process_counts(name, tmp_path):
    groups, mounts, limits = TREES[name]
    files = {f"sys/fs/cgroup/{path}": size if size == "max" else int(size) for path, size in limits.items()}
    for path, content in (
        files | {"proc/self/cgroup": groups, "proc/self/mountinfo": OTHERS + mounts.strip()}
    ).items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(f"{content}\n")
    assert cgroup_limit(tmp_path) == 2e9


def test_a_system_without_control_groups_has_no_limit(tmp_path):
    assert cgroup_limit(tmp_path) == float("inf")


def test_the_users_limit_cannot_lift_that_of_the_job(monkeypatch):
    monkeypatch.setattr(memory, "cgroup_limit", lambda: 1e9)
    monkeypatch.setenv("SPINPOLARON_MEMORY_GB", "50")
    with pytest.raises(sp.InputError, match=r"800 MB is available \(the job's or container's cgroup"):
        memory.require_memory(9e8, "This")


def test_a_mount_whose_name_is_not_text_does_not_hide_the_limit(tmp_path):
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text("0::/\n")
    foreign = b"50 22 8:17 / /media/Donn\xe9es\xc2\x85 rw - vfat /dev/sdb1 rw\n"
    (tmp_path / "proc/self/mountinfo").write_bytes(foreign + V2.format(top="/").encode())
    (tmp_path / "sys/fs/cgroup").mkdir(parents=True)
    (tmp_path / "sys/fs/cgroup/memory.max").write_text("2000000000\n")
    assert cgroup_limit(tmp_path) == 2e9
