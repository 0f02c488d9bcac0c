"""The Slurm script and the program on a real Slurm: one node, on loopback, as this user."""

import getpass
import json
import os
import pty
import shutil
import socket
import subprocess
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.long

CHAIN = Path(__file__).parents[2] / "tools" / "slurm" / "chain.sh"
# A job has a minute, of which the margin leaves a few seconds.
SHORT_JOBS = {"PFHMC_MARGIN": "56"}
ENDLESS = {"hmc": {"trajectories": 1000000}, "output": {"save_every": 0}}

SETTINGS = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
GresTypes=gpu
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 Gres=gpu:1
PartitionName=all Nodes={host} Default=YES
"""


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.2)


def free_ports():
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        return a.getsockname()[1], b.getsockname()[1]


@pytest.fixture(scope="module")
def slurm_environment(tmp_path_factory):
    """Starts the daemons. Clients with this environment reach them, and no other Slurm."""
    path = f"{os.environ['PATH']}:/usr/sbin"
    if not all(shutil.which(name, path=path) for name in ("munged", "slurmctld", "slurmd", "srun")):
        pytest.skip("needs Slurm and MUNGE")
    host = socket.gethostname().split(".")[0]
    if not socket.gethostbyname(host).startswith("127."):
        pytest.skip("needs a host name that stands for loopback")
    folder = tmp_path_factory.mktemp("slurm")
    settings = SETTINGS.format(host=host, ports=free_ports(), user=getpass.getuser(), folder=folder)
    (folder / "slurm.conf").write_text(settings)
    (folder / "gres.conf").write_text("Name=gpu File=/dev/null\n")
    (folder / "munge.key").touch(0o600)
    (folder / "munge.key").write_bytes(os.urandom(128))
    environment = {"PATH": path, "HOME": str(folder), "SLURM_CONF": str(folder / "slurm.conf")}
    files = {"key-file": "key", "pid-file": "pid", "seed-file": "seed", "socket": "socket"}
    munge = [f"--{option}={folder}/munge.{name}" for option, name in files.items()]
    daemons = []

    def start(*command):
        with (folder / f"{command[0]}.log").open("w") as log:
            daemons.append(subprocess.Popen(command, env=environment, stdout=log, stderr=log))

    def node_is_idle():
        assert all(daemon.poll() is None for daemon in daemons), f"see the logs in {folder}"
        return (
            b"idle\n"
            in subprocess.run(["sinfo", "-ho%T"], env=environment, capture_output=True).stdout
        )

    try:
        start("munged", "--foreground", "--force", *munge)
        wait_for((folder / "munge.socket").exists)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        wait_for(node_is_idle)
        yield environment
    finally:
        for daemon in reversed(daemons):
            daemon.terminate()
            daemon.wait()


class Slurm:
    def __init__(self, environment, folder):
        self.environment = environment
        self.folder = folder

    def __call__(self, *command, **more):
        return subprocess.check_output(
            command, cwd=self.folder, env=self.environment | more, text=True
        )

    def wait_until_empty(self):
        wait_for(lambda: self("squeue", "--noheader") == "")

    def logs(self):
        files = sorted(self.folder.glob("slurm-*.out"), key=lambda file: int(file.stem[6:]))
        return [file.read_text() for file in files]


@pytest.fixture
def slurm(slurm_environment, pfhmc, tmp_path):
    slurm = Slurm(
        slurm_environment | {"PFHMC": str(pfhmc.binary), "OMP_NUM_THREADS": "1"}, tmp_path
    )
    yield slurm
    slurm("scancel", "--partition=all")
    slurm.wait_until_empty()


def test_three_jobs_and_a_cancelled_one_make_one_chain(slurm, pfhmc, write_config, read_history):
    config = write_config(**ENDLESS)
    slurm(CHAIN, "--time=1", "--", config, **SHORT_JOBS)
    wait_for(lambda: len(slurm.logs()) == 4 and "dH" in slurm.logs()[3])
    slurm("scancel", "--name=pfhmc")
    slurm.wait_until_empty()

    *limited, cancelled = slurm.logs()
    assert len(limited) == 3
    assert all('"time_limit"' in log and "submitting the next job" in log for log in limited)
    history = read_history()
    assert f"chain: cancelled at {len(history)} of" in cancelled
    pfhmc("run", config, "--output=whole", f"--set=hmc.trajectories={len(history)}")
    assert [line["dH"] for line in history] == [line["dH"] for line in read_history("whole")]


def test_streams_have_their_own_folders_and_seeds(slurm, pfhmc, write_config, read_history):
    config = write_config()
    slurm(CHAIN, "--streams", "3-4", "--", config, "--output", "ensemble")
    slurm.wait_until_empty()
    pfhmc("run", config, "--set=hmc.seed=4")
    three, four, plain = (
        read_history(name)[-1]["dH"] for name in ("ensemble/stream3", "ensemble/stream4", "run")
    )
    assert three != four == plain


def test_a_job_with_a_gpu_that_does_not_work_ends_the_series(slurm, write_config, tmp_path):
    script = tmp_path / "blind.sh"
    script.write_text(
        f'#!/bin/sh\nCUDA_VISIBLE_DEVICES= exec "{slurm.environment["PFHMC"]}" "$@"\n'
    )
    script.chmod(0o755)
    config = write_config(**ENDLESS, machine={"backend": "auto"})
    slurm(CHAIN, "--gres=gpu:1", "--", config, PFHMC=str(script))
    slurm.wait_until_empty()
    [log] = slurm.logs()
    assert "there is no GPU" in log and "failed with status 2" in log
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("mpi", ["none", "pmi2"])
def test_commands_in_an_interactive_step(slurm, write_config, tmp_path, mpi):
    write_config()
    typed = (
        "$PFHMC run config.json --json >plain.json; "
        'echo "$($PFHMC run config.json --output second --json)" >substituted.json; '
        "mpirun --allow-run-as-root --oversubscribe --bind-to none -n 2 "
        "$PFHMC run config.json --output third --json >two.json; "
        "exit\n"
    )
    terminal, child = pty.openpty()
    command = ["srun", "-n4", f"--mpi={mpi}", "--pty", "bash", "--norc"]
    streams = {"stdin": child, "stdout": child, "stderr": child}
    with subprocess.Popen(command, cwd=tmp_path, env=slurm.environment, **streams) as shell:
        wait_for(lambda: b"bash" in os.read(terminal, 4096))
        os.write(terminal, typed.encode())
        try:
            shell.wait(60)
        finally:
            shell.kill()
    os.close(terminal)
    os.close(child)
    for name, ranks in (("plain", 1), ("substituted", 1), ("two", 2)):
        assert json.loads((tmp_path / f"{name}.json").read_text())["ranks"] == ranks


def test_ranks_that_cannot_see_each_other_are_refused(slurm, write_config, tmp_path):
    with pytest.raises(subprocess.CalledProcessError):
        slurm("srun", "-n2", "--mpi=none", slurm.environment["PFHMC"], "run", write_config())
    assert not (tmp_path / "run").exists()
