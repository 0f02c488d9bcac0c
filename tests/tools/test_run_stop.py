"""Signals, the stop file, the time limit and the lock."""

import json
import os
import signal
from pathlib import Path

import pytest

from run_support import (
    ENDLESS,
    SLOW,
    assert_unbroken,
    checkpoints,
    count_lines,
    legs,
    until,
    wait_for,
    wait_for_lines,
)


@pytest.fixture
def config(write_config):
    """No checkpoint is due, so one shows a clean stop; most stops come within a trajectory."""
    return write_config(gauge={"steps": 100}, output={"save_every": 0, "checkpoint_every": 1000000})


def assert_stopped(result, reason, folder):
    outcome = json.loads(result.stdout)
    assert (outcome["stopped"], outcome["complete"]) == (reason, False)
    assert outcome["trajectories"] == count_lines(folder)
    assert checkpoints(folder)[-1].name == f"checkpoint_{outcome['trajectories']:06}.ildg"
    return outcome


@pytest.mark.parametrize("name", ["SIGTERM", "SIGINT", "SIGUSR1"])
def test_a_signal_stops_cleanly(pfhmc, config, tmp_path, name):
    process = pfhmc.start("run", config, ENDLESS, "--json")
    wait_for_lines(tmp_path / "run", 2, process)
    process.send_signal(getattr(signal, name))
    outcome = assert_stopped(pfhmc.finish(process), name, tmp_path / "run")
    assert pfhmc.json("run", config, until(outcome["trajectories"] + 2))["generated"] == 2
    assert_unbroken(pfhmc, config)


@pytest.mark.parametrize("every", [0, 1])
def test_a_signal_abandons_a_long_trajectory_or_its_check(pfhmc, config, tmp_path, every):
    pfhmc("run", config, until(2))
    process = pfhmc.start(
        "run", config, *SLOW, f"--set=checks.reversibility_every={every}", "--json"
    )
    wait_for(lambda: len(legs(tmp_path / "run")) == 2, process)
    process.terminate()
    result = pfhmc.finish(process, timeout=60)
    assert assert_stopped(result, "SIGTERM", tmp_path / "run")["generated"] == 0
    assert "trajectory 3 is left for the next run" in result.stderr
    pfhmc("run", config)
    assert_unbroken(pfhmc, config)


def children(process):
    lists = Path(f"/proc/{process.pid}/task").glob("*/children")
    return {int(word) for path in lists for word in path.read_text().split()}


@pytest.mark.parametrize("flags", [(ENDLESS,), SLOW], ids=["quick", "slow"])
def test_a_signal_to_one_rank_stops_all(pfhmc, config, tmp_path, flags):
    process = pfhmc.start("run", config, *flags, "--json", ranks=2)
    wait_for(lambda: legs(tmp_path / "run"), process)
    root = int((tmp_path / "run/run.lock").read_text().split()[1])
    (other,) = children(process) - {root}
    os.kill(other, signal.SIGUSR1)
    assert_stopped(pfhmc.finish(process), "SIGUSR1", tmp_path / "run")


def test_the_stop_file_holds_until_it_is_removed(pfhmc, config, tmp_path):
    folder = tmp_path / "run"
    process = pfhmc.start("run", config, ENDLESS, "--json")
    wait_for_lines(folder, 2, process)
    (folder / "STOP").touch()
    target = assert_stopped(pfhmc.finish(process), "stop_file", folder)["trajectories"] + 2

    again = pfhmc("run", config, until(target), "--json")
    assert assert_stopped(again, "stop_file", folder)["generated"] == 0
    (folder / "STOP").unlink()
    assert pfhmc.json("run", config, until(target))["complete"]
    assert_unbroken(pfhmc, config)


def test_the_time_limit_ends_an_endless_run(pfhmc, config, tmp_path):
    result = pfhmc("run", config, ENDLESS, "--time-limit=0:02", "--json")
    outcome = assert_stopped(result, "time_limit", tmp_path / "run")
    assert pfhmc.json("run", config, until(outcome["trajectories"] + 1))["generated"] == 1


def test_a_first_trajectory_that_would_overrun_is_abandoned(pfhmc, config, tmp_path):
    result = pfhmc("run", config, *SLOW, "--time-limit=1", "--json")
    assert assert_stopped(result, "time_limit", tmp_path / "run")["generated"] == 0
    assert "too short for one trajectory" in result.stderr


def test_the_history_says_whether_a_trajectory_fits(pfhmc, config, read_history, tmp_path):
    pfhmc("run", config, until(2))
    slow_lines = [json.dumps(line | {"seconds": 7200}) + "\n" for line in read_history()]
    (tmp_path / "run/history.jsonl").write_text("".join(slow_lines))

    refused = pfhmc.json("run", config, "--time-limit=1:00:00")
    assert (refused["stopped"], refused["generated"]) == ("time_limit", 0)
    # Those times say nothing about other steps.
    assert pfhmc.json("run", config, "--time-limit=1:00:00", "--set=gauge.steps=6")["complete"]


def test_the_lock_refuses_a_second_run_and_dies_with_the_first(pfhmc, config, tmp_path):
    folder = tmp_path / "run"
    first = pfhmc.start("run", config, ENDLESS)
    wait_for_lines(folder, 1, first)
    first.send_signal(signal.SIGSTOP)
    for _ in range(2):
        message = pfhmc("run", config, status=2).stderr
        assert f"locked by another run (process {first.pid} on " in message
    first.kill()
    pfhmc.finish(first, status=-signal.SIGKILL)
    assert pfhmc.json("run", config)["complete"]
    assert_unbroken(pfhmc, config)


LONG_FLOW = ("--set=measure.flow=1000", "--set=measure.flow_step=0.001")


@pytest.mark.parametrize("killed", [False, True])
def test_a_long_measurement_is_left_to_the_next_leg(pfhmc, write_config, tmp_path, killed):
    measure = {"every": 2, "flow": 0.02, "pion": True, "kappa": 0.05, "wall_sources": 1}
    config = write_config(quarks=None, measure=measure, checks={"spectrum_every": 2})
    folder = tmp_path / "run"
    # Until the limit lets the two trajectories through, however slow the machine is.
    limit = 0.5
    while count_lines(folder) < 2:
        flags = until(2), *LONG_FLOW, f"--time-limit={limit}", "--json"
        result, limit = pfhmc("run", config, *flags, timeout=60), 2 * limit
    assert_stopped(result, "time_limit", folder)
    assert "measurement of trajectory 2 is left for the next run" in result.stderr
    assert (folder / "cfg_000002.ildg").exists()
    again = pfhmc("run", config, until(2), *LONG_FLOW, "--time-limit=0.3", timeout=60)
    assert "too short for one measurement" in again.stderr

    owing = checkpoints(folder)[-1].read_bytes()
    outcome = pfhmc.json("run", config, until(2))
    assert (outcome["generated"], outcome["caught_up"], outcome["complete"]) == (0, True, True)
    if killed:  # between the measurement's line and the checkpoint
        checkpoints(folder)[-1].write_bytes(owing)
        pfhmc("run", config, until(2))
    assert_unbroken(pfhmc, config)


def test_a_signal_ends_a_long_measurement_on_all_ranks(pfhmc, write_config, tmp_path):
    config = write_config(quarks=None, hmc={"trajectories": 1}, measure={"every": 1, "flow": 0.02})
    folder = tmp_path / "run"
    limit = 0.5
    while count_lines(folder) < 1:
        pfhmc("run", config, *LONG_FLOW, f"--time-limit={limit}", timeout=60)
        limit *= 2
    process = pfhmc.start("run", config, *LONG_FLOW, "--json", ranks=2)
    while "backend" not in process.stderr.readline():
        assert process.poll() is None
    os.kill(max(children(process)), signal.SIGUSR1)
    assert_stopped(pfhmc.finish(process, timeout=60), "SIGUSR1", folder)
    pfhmc("run", config)
    assert_unbroken(pfhmc, config)
