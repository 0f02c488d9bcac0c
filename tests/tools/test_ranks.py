"""Many ranks: the same chain as on one, and no hang when one of them fails."""

import os
import signal
import subprocess
import time
from pathlib import Path

import pytest

from run_support import on_grid

FILTERED = [
    {
        "kappa": 0.13,
        "filters": [{"polynomial": 2, "steps": 3}, {"kappa": 0.1, "steps": 2, "guess": 2}],
        "steps": 1,
    }
]
MEASURE = {"every": 1, "flow": 0.02}


@pytest.mark.parametrize(("precision", "file_format"), [("mixed", "ildg"), ("double", "openqcd")])
def test_cpu_chain_is_the_same_on_any_grid(
    pfhmc, write_config, read_history, precision, file_format
):
    config = write_config(
        lattice=[12, 4, 4, 8],
        quarks=FILTERED,
        hmc={"trajectories": 2, "warmup": 1},
        solver={"precision": precision},
        measure=MEASURE | {"every": 2, "pion": precision == "mixed", "spectrum": True},
        output={"format": file_format},
    )
    expected = on_grid(pfhmc, read_history, config, "one", (1, 1, 1, 1))
    for number, grid in enumerate(
        [
            (2, 1, 1, 1),
            (1, 2, 1, 1),
            (1, 1, 2, 1),
            (1, 1, 1, 2),
            (3, 1, 1, 1),
            (1, 1, 1, 4),
            (2, 1, 1, 2),
            (1, 2, 2, 1),
        ]
    ):
        assert on_grid(pfhmc, read_history, config, f"run{number}", grid) == expected, grid


def test_six_and_sixteen_ranks_with_corners_in_every_plane(pfhmc, write_config, read_history):
    config = write_config(
        lattice=[4, 4, 12, 4],
        gauge={"steps": 2},
        quarks=[{"kappa": 0.05, "steps": 1}],
        hmc={"trajectories": 1, "warmup": 1, "scheme": "force-gradient"},
        measure=MEASURE,
        output={"save_every": 1, "format": "nersc"},
    )
    expected = on_grid(pfhmc, read_history, config, "one", (1, 1, 1, 1))
    assert on_grid(pfhmc, read_history, config, "six", (1, 1, 3, 2)) == expected
    assert on_grid(pfhmc, read_history, config, "sixteen", (2, 2, 2, 2)) == expected


def gpu_config(write_config, precision, lattice):
    return write_config(
        lattice=lattice,
        gauge={"steps": 2},
        quarks=[
            {
                "kappa": 0.08,
                "filters": [{"polynomial": 2, "steps": 1}, {"kappa": 0.06, "steps": 1}],
                "steps": 1,
            }
        ],
        hmc={"trajectories": 1, "warmup": 1, "length": 0.2, "scheme": "leapfrog"},
        solver={"precision": precision, "action_tolerance": 1e-8},
        machine={"backend": "cuda"},
        measure=MEASURE | {"flow": 0.01},
        output={"save_every": 1},
    )


@pytest.mark.parametrize(
    ("precision", "runs"),
    [
        ("mixed", [((1, 1, 1, 2), "random:5"), ((2, 2, 1, 1), "lazy")]),
        ("double", [((1, 1, 2, 1), "lazy"), ((1, 1, 1, 4), "random:6")]),
    ],
)
def test_gpu_chain_is_the_same_on_any_grid(pfhmc, write_config, read_history, precision, runs):
    config = gpu_config(write_config, precision, [4, 4, 4, 8])
    expected = on_grid(pfhmc, read_history, config, "one", (1, 1, 1, 1), gpu="lazy")
    for number, (grid, order) in enumerate(runs):
        assert on_grid(pfhmc, read_history, config, f"run{number}", grid, gpu=order) == expected


@pytest.mark.long
@pytest.mark.parametrize("precision", ["mixed", "double"])
def test_gpu_chain_on_every_axis_in_both_orders(pfhmc, write_config, read_history, precision):
    config = gpu_config(write_config, precision, [4, 4, 4, 8])
    expected = on_grid(pfhmc, read_history, config, "one", (1, 1, 1, 1), gpu="lazy")
    grids = [(1, 1, 1, 1), (2, 1, 1, 1), (1, 2, 1, 1), (1, 1, 2, 1), (1, 1, 1, 2), (2, 1, 1, 2)]
    for number, grid in enumerate(grids):
        for order in ("lazy", f"random:{number}"):
            folder = f"run{number}{order[0]}"
            assert on_grid(pfhmc, read_history, config, folder, grid, gpu=order) == expected, grid


def test_gpus_are_taken_by_rank_or_as_the_scheduler_shows_them(pfhmc, write_config, tmp_path):
    config = write_config(quarks=None, hmc={"trajectories": 1}, machine={"backend": "cuda"})
    shared = pfhmc("run", config, ranks=2, gpu="lazy", env={"CUDA_VISIBLE_DEVICES": "1"}, status=2)
    assert "ranks 0 and 1 would share one GPU" in shared.stderr

    wrap(pfhmc, tmp_path, "export CUDA_VISIBLE_DEVICES=$((1 - OMPI_COMM_WORLD_RANK))")
    assert pfhmc.json("run", config, ranks=2, gpu="lazy")["complete"]


def wrap(pfhmc, folder, line):
    """From now on each rank runs this line of shell first."""
    script = folder / "wrapper.sh"
    script.write_text(f'#!/bin/sh\n{line}\nexec "{pfhmc.binary}" "$@"\n')
    script.chmod(0o755)
    pfhmc.binary = script


def errors(stderr):
    return [line for line in stderr.splitlines() if line.startswith("error:")]


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rsplit(")", 1)[1].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


@pytest.mark.parametrize(
    ("victim", "blow", "gpu"),
    [
        (1, signal.SIGKILL, None),
        (2, signal.SIGSTOP, None),
        (0, signal.SIGSTOP, None),
        (1, signal.SIGSTOP, "lazy"),
    ],
)
def test_a_dead_or_silent_rank_ends_the_others(pfhmc, write_config, tmp_path, victim, blow, gpu):
    config = write_config(
        lattice=[4, 4, 4, 12],
        quarks=None,
        gauge={"steps": 2},
        hmc={"trajectories": 1000000},
        machine={"timeout": 4, "backend": "cuda" if gpu else "cpu"},
        output={"save_every": 0},
    )
    wrap(pfhmc, tmp_path, "echo $$ > pid$OMPI_COMM_WORLD_RANK")
    process = pfhmc.start("run", config, "--json", ranks=3, gpu=gpu)
    history = tmp_path / "run" / "history.jsonl"
    deadline = time.monotonic() + 120
    while not (history.exists() and history.stat().st_size > 0):
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.02)
    pids = [int((tmp_path / f"pid{rank}").read_text()) for rank in range(3)]
    os.kill(pids[victim], blow)

    result = pfhmc.finish(process, status=None, timeout=60)
    assert result.returncode != 0
    if blow == signal.SIGSTOP:
        assert len(errors(result.stderr)) == 1
        assert "silent for 4 s (machine.timeout)" in result.stderr
    deadline = time.monotonic() + 10
    while any(map(is_alive, pids)):
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.parametrize(
    ("line", "gpu", "status", "message"),
    [
        ("ulimit -v 1000000", None, 1, "error: rank 1: out of memory"),
        ("export CUDASIM_MEMORY=16", "lazy", 2, "error: rank 1: lattice: "),
        ("export CUDA_VISIBLE_DEVICES=", "lazy", 2, "rank 1 has no GPU"),
    ],
)
def test_one_rank_alone_fails(pfhmc, write_config, tmp_path, line, gpu, status, message):
    if "CUDASIM" in line and os.environ.get("PFHMC_GPU_LAUNCHER") == "direct":
        pytest.skip("needs a simulated GPU, whose memory can be set")
    config = write_config(
        lattice=[8, 8, 16, 32] if gpu else [32, 32, 32, 32],
        machine={"backend": "cuda" if gpu else "cpu"},
    )
    wrap(pfhmc, tmp_path, f'if [ "$OMPI_COMM_WORLD_RANK" = 1 ]; then {line}; fi')
    result = pfhmc("run", config, ranks=2, gpu=gpu, status=status, timeout=60)
    assert len(errors(result.stderr)) == 1
    assert message in result.stderr


@pytest.mark.parametrize(
    ("stand_in", "message"),
    [
        ("int ncclSend() { return 2; }", "ncclSend failed"),
        ("int ncclCommGetAsyncError(void*, int* e) { *e = 2; return 0; }", "a transfer failed"),
    ],
)
def test_an_nccl_error_on_one_rank(pfhmc, write_config, tmp_path, stand_in, message):
    (tmp_path / "fault.cpp").write_text(f'extern "C" {stand_in}')
    subprocess.run(["c++", "-shared", "-fPIC", "fault.cpp", "-ofault.so"], cwd=tmp_path, check=True)
    preload = 'export LD_PRELOAD="./fault.so $LD_PRELOAD"'
    wrap(pfhmc, tmp_path, f'if [ "$OMPI_COMM_WORLD_RANK" = 1 ]; then {preload}; fi')
    config = write_config(machine={"backend": "cuda"})
    [error] = errors(pfhmc("run", config, ranks=2, gpu="lazy", status=1, timeout=60).stderr)
    assert f"rank 1: NCCL: {message}" in error


def test_a_failure_on_all_ranks_is_told_once(pfhmc, write_config):
    config = write_config(solver={"max_iterations": 2})
    assert len(errors(pfhmc("run", config, ranks=2, status=1).stderr)) == 1
    [message] = errors(pfhmc("run", config, ranks=3, status=2).stderr)
    assert "the nearest counts that work are 2 and 4" in message


def test_check_shows_the_split_without_a_gpu(pfhmc, write_config):
    config = write_config(lattice=[48, 48, 48, 96], machine={"backend": "cuda"})
    one = pfhmc.json("check", config)
    four = pfhmc.json("check", config, "--ranks", 4)
    assert four["grid"] == [1, 1, 1, 4]
    assert four["local_lattice"] == [48, 48, 48, 24]
    # Two faces of one parity, with six complex numbers a site.
    assert four["halo_bytes"] == {"single": 48**3 * 48, "double": 48**3 * 96}
    assert one["halo_bytes"]["single"] == 0
    assert 0.25 < four["memory_bytes"] / one["memory_bytes"] < 0.3
    assert "are 4 and 6" in pfhmc("check", config, "--ranks", 5, status=2).stderr


def test_the_other_commands_run_on_many_ranks(pfhmc, write_config, data):
    assert pfhmc.json("verify", write_config(), ranks=2)["passed"]
    bench = pfhmc.json("bench", "--lattice", 4, 4, 4, 8, "--seconds", 0.01, ranks=2)
    assert bench["grid"] == [1, 1, 1, 2]
    field = data / "peers" / "openqcd.cnfg"
    assert pfhmc.json("measure", field, ranks=4) == pfhmc.json("measure", field)
