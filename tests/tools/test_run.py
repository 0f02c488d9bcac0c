"""What `pfhmc run` writes and shows."""

import json
import os
import pty
import re
import select
from pathlib import Path

import pytest

from run_support import (
    ENDLESS,
    assert_unbroken,
    checkpoints,
    count_lines,
    digests,
    legs,
    until,
    wait_for,
)

HISTORY_KEYS = {"trajectory", "dH", "accepted", "plaquette", "seconds", "n_mat", "hops", "terms"}
TERM_KEYS = {"name", "evaluations", "n_mat", "hops", "force_avg", "force_max", "n_mat_per_force"}


def test_a_run_fills_its_folder(pfhmc, write_config, read_history, tmp_path):
    config = write_config(
        hmc={"trajectories": 5, "warmup": 1},
        output={"checkpoint_every": 100, "format": "nersc"},
        measure={"every": 2, "pion": True},
        checks={"reversibility_every": 3},
    )
    result = pfhmc("run", config, "--json")

    assert set(digests(tmp_path / "run")) == {
        "run.json",
        "history.jsonl",
        "measurements.jsonl",
        "cfg_000002.nersc",
        "cfg_000004.nersc",
        "checkpoint_000004.ildg",
        "checkpoint_000005.ildg",
    }
    history = read_history()
    assert [line["trajectory"] for line in history] == [1, 2, 3, 4, 5]
    extra_keys = [set(line) ^ HISTORY_KEYS for line in history]
    assert extra_keys == [{"warmup"}, set(), {"reversibility"}, set(), set()]
    assert all(set(term) == TERM_KEYS for line in history for term in line["terms"])
    assert history[2]["reversibility"]["links"] < 1e-6

    measurements = read_history(name="measurements.jsonl")
    assert [line["trajectory"] for line in measurements] == [2, 4]
    assert measurements[1]["plaquette"] == pytest.approx(history[3]["plaquette"], abs=1e-13)
    assert (len(measurements[1]["pion"]), len(measurements[1]["polyakov"])) == (4, 2)

    outcome = json.loads(result.stdout)
    expected = {"trajectories": 5, "target": 5, "generated": 5, "complete": True, "stopped": None}
    assert outcome.items() >= expected.items()
    assert outcome["acceptance"] == sum(line["accepted"] for line in history[1:]) / 4

    (leg,) = legs(tmp_path / "run")
    assert leg.items() >= pfhmc.json("--version").items()
    assert (leg["first_trajectory"], leg["backend"], leg["ranks"]) == (1, "cpu", 1)
    assert (leg["grid"], leg["changed"]) == ([1, 1, 1, 1], [])

    assert f"backend cpu: {leg['hardware']}\n" in result.stderr
    assert re.findall(r"^trajectory (\d)/5 ", result.stderr, re.M) == list("12345")
    assert "\033" not in result.stderr


def test_the_recorded_config_repeats_the_chain_and_checks_change_nothing(
    pfhmc, write_config, tmp_path
):
    checks = {"reversibility_every": 1, "spectrum_every": 2}
    pfhmc("run", write_config(checks=checks, measure={"every": 1}), "--profile", "--capture=2:3")
    recorded = legs(tmp_path / "run")[0]["config"]
    del recorded["checks"], recorded["measure"]
    (tmp_path / "recorded.json").write_text(json.dumps(recorded))
    pfhmc("run", "recorded.json", "--output", "again")
    assert digests(tmp_path / "again", "cfg_*") == digests(tmp_path / "run", "cfg_*") != {}


def test_a_spectrum_beyond_the_ellipse_is_warned_of(pfhmc, write_config):
    quark = {"kappa": 0.12, "filters": [{"polynomial": 2, "steps": 8}], "steps": 8}
    for mu, warned in ((1.2, False), (0.45, True)):
        config = write_config(
            quarks=[quark | {"ellipse": {"mu": mu, "nu": 0.3}}],
            hmc={"trajectories": 1, "length": 0.01},
            checks={"spectrum_every": 1},
        )
        log = pfhmc("run", config, "--output", f"run{mu}").stderr
        assert ("warning: trajectory 1: " in log) == warned


def test_a_terminal_shows_progress_acceptance_and_time_left(pfhmc, write_config):
    screen, terminal = pty.openpty()
    config = write_config(gauge={"steps": 200})
    process = pfhmc.start("run", config, "--json", stderr=terminal, env={"TERM": "xterm"})
    assert json.loads(pfhmc.finish(process).stdout)["complete"]
    shown = ""
    while select.select([screen], [], [], 0.2)[0]:
        shown += os.read(screen, 1 << 16).decode()
    os.close(screen)
    os.close(terminal)

    assert re.search(r"3/4 \[[# ]+\] +\d+%  acceptance [01]\.\d\d  \d+:\d\d:\d\d left", shown)
    left_on_screen = [line.split("\r\033[K")[-1] for line in shown.split("\r\n")]
    assert sum(line.startswith("trajectory ") for line in left_on_screen) == 4
    assert not any("%" in line for line in left_on_screen)


def test_the_profile_accounts_for_the_time_of_the_trajectories(pfhmc, write_config, read_history):
    config = write_config()
    profile = pfhmc.json("run", config, "--profile")["profile"]
    history = read_history()
    assert profile["seconds"] >= sum(line["seconds"] for line in history)
    assert {term["name"] for term in profile["terms"]} > {t["name"] for t in history[0]["terms"]}
    assert 0 < profile["outside_kernels"] < 1
    shares = [kernel["share"] for kernel in profile["kernels"]]
    assert sum(shares) + profile["outside_kernels"] == pytest.approx(1)

    table = pfhmc("run", config, "--profile", until(5)).stdout
    for name in ("drift", profile["kernels"][0]["name"], "outside kernels"):
        assert re.search(rf"^{re.escape(name)} .*%", table, re.M)


@pytest.mark.parametrize(
    ("flag", "cause"),
    [
        ("--set=gauge.beat=5", "beat"),
        ('--set=hmc.start={"file": "missing.ildg"}', "missing.ildg"),
        ('--set=hmc.start={"file": "config.json"}', "config.json"),
        ("--time-limit=2h", "--time-limit"),
        ("--capture=3:2", "--capture"),
        ("--backend=tpu", "--backend"),
        ("--frobnicate", "--frobnicate"),
    ],
)
def test_bad_input_leaves_no_folder(pfhmc, write_config, tmp_path, flag, cause):
    result = pfhmc("run", write_config(), "--output", "deep/run", flag, status=2)
    assert result.stderr.startswith("error: ") and cause in result.stderr
    assert result.stdout == ""
    assert os.listdir(tmp_path) == ["config.json"]


def test_a_config_that_fails_at_once_can_be_corrected(pfhmc, write_config, tmp_path):
    pfhmc("run", write_config(solver={"max_iterations": 1}), status=1)
    assert count_lines(tmp_path / "run") == 0
    assert pfhmc.json("run", write_config(gauge={"beta": 5.5}))["complete"]
    assert [leg["config"]["gauge"]["beta"] for leg in legs(tmp_path / "run")] == [5.5]


def test_a_config_called_run_json_is_not_overwritten(pfhmc, write_config, tmp_path):
    config = write_config("run.json", output={"directory": "."})
    before = digests(tmp_path)
    assert "run.json is in the way" in pfhmc("run", config, status=2).stderr
    assert digests(tmp_path) == before


def test_any_name_serves_for_the_folder(pfhmc, write_config, tmp_path):
    name = os.fsdecode(b'caf\xe9 "{0}" %s\n')
    config = write_config()
    pfhmc("run", config, "--output", name, until(1))
    assert pfhmc.json("run", config, "--output", name)["generated"] == 3
    assert [change["key"] for change in legs(tmp_path / name)[1]["changed"]] == ["hmc.trajectories"]


def test_a_lost_log_does_not_end_a_run_but_a_lost_result_is_an_error(pfhmc, write_config, tmp_path):
    with open("/dev/full", "w") as full:
        pfhmc("run", write_config(), stderr=full)
        assert "standard output" in pfhmc("run", "config.json", stdout=full, status=1).stderr
    assert count_lines(tmp_path / "run") == 4


@pytest.mark.long
def test_memory_and_traffic_stay_flat_over_10000_trajectories(pfhmc, write_config, tmp_path):
    config = write_config(output={"save_every": 500, "checkpoint_every": 100}, measure={"every": 5})
    with open(tmp_path / "log", "w") as log:
        process = pfhmc.start("run", config, ENDLESS, stderr=log)
    proc = Path(f"/proc/{process.pid}")

    def usage_after(trajectory):
        wait_for((tmp_path / f"run/cfg_{trajectory:06}.ildg").exists, process, pause=0.01)
        numbers = (proc / "status").read_text() + (proc / "io").read_text()
        fields = dict(re.findall(r"(\w+):\s+(\d+)", numbers))
        traffic = int(fields["rchar"]) + int(fields["wchar"])
        return int(fields["VmHWM"]), len(os.listdir(proc / "fd")), traffic

    memory, files, traffic = zip(*map(usage_after, (1000, 3000, 8000, 10000)), strict=True)
    # In kB: 9,000 lines of history alone are 3,000.
    assert memory[3] - memory[0] < 300
    assert files[3] <= files[0] + 2
    assert traffic[3] - traffic[2] < 1.1 * (traffic[1] - traffic[0])
    process.terminate()
    pfhmc.finish(process)
    assert len(checkpoints(tmp_path / "run")) == 2


def test_two_threads_on_one_core_make_the_chain_of_one(pfhmc, write_config):
    config = write_config(lattice=[8, 8, 8, 8], hmc={"trajectories": 2})
    core = {min(os.sched_getaffinity(0))}
    pfhmc("run", config, threads=2, preexec_fn=lambda: os.sched_setaffinity(0, core))
    assert_unbroken(pfhmc, config)
