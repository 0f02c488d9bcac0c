"""A chain that is killed, moved, changed or damaged goes on as the unbroken one, or not at all."""

import json
import os
import random
import resource
import shutil
import signal
import time
import zlib

import pytest

from run_support import (
    ENDLESS,
    assert_unbroken,
    checkpoints,
    count_lines,
    digests,
    flip_bit,
    legs,
    until,
    wait_for,
)


@pytest.fixture
def config(write_config):
    # With no accept step, a changed integrator is sure to change the field.
    return write_config(hmc={"warmup": 4}, output={"checkpoint_every": 2}, measure={"every": 1})


@pytest.fixture
def folder(pfhmc, config, tmp_path):
    """Four trajectories, with checkpoints and saved fields at 2 and 4."""
    pfhmc("run", config)
    return tmp_path / "run"


def assert_refused(pfhmc, folder, *flags, cause):
    before = digests(folder)
    assert cause in pfhmc("run", "config.json", until(6), *flags, status=2).stderr
    assert digests(folder) == before


def freeze_if_writing(process, folder, pattern):
    if not any(folder.glob(pattern)):
        return False
    process.send_signal(signal.SIGSTOP)
    os.waitpid(process.pid, os.WUNTRACED)
    if any(folder.glob(pattern)):
        return True
    process.send_signal(signal.SIGCONT)
    return False


def kill_once(pfhmc, config, moment, delay):
    """`moment` is "start", "trajectory", or the pattern of a file that is being written."""
    folder, log = pfhmc.folder / "run", pfhmc.folder / "log"
    with open(log, "w") as stream:
        process = pfhmc.start("run", config, ENDLESS, stderr=stream)
    if moment != "start":
        wait_for(lambda: " at trajectory " in log.read_text(), process)
    if moment.endswith(".tmp"):
        wait_for(lambda: freeze_if_writing(process, folder, moment), process, pause=0.0002)
    else:
        time.sleep(delay)
    process.kill()
    pfhmc.finish(process, status=-signal.SIGKILL)
    assert "warning" not in log.read_text()


def test_50_kills_leave_the_unbroken_chain(pfhmc, write_config, tmp_path):
    # How far the chain gets depends on the clock. It thermalizes within its warm-up, so that it
    # draws no warning of a drift however long it grows.
    config = write_config(
        gauge={"beta": 3, "steps": 16},
        quarks=[{"kappa": 0.12, "steps": 4}],
        hmc={"length": 2, "warmup": 10},
        output={"save_every": 3, "checkpoint_every": 2},
        measure={"every": 2},
        checks={"reversibility_every": 5},
    )
    begin = time.monotonic()
    pfhmc("run", config, "--output", "timing", until(2))
    seconds = time.monotonic() - begin

    generator = random.Random(1609)
    moments = ["start", "trajectory", "trajectory", "checkpoint_*.tmp", "cfg_*.tmp"] * 9
    generator.shuffle(moments)
    for moment in ["start"] * 5 + moments:
        kill_once(pfhmc, config, moment, generator.uniform(0, seconds))

    assert count_lines(tmp_path / "run") > 20
    pfhmc("run", config, until(count_lines(tmp_path / "run") + 2))
    assert not any((tmp_path / "run").glob("*.tmp"))
    assert_unbroken(pfhmc, config)


@pytest.mark.parametrize(
    "files",
    [
        ["run.lock", "run.json.tmp"],
        ["run.json", "history.jsonl", "checkpoint_000000.ildg.tmp"],
        ["run.json", "history.jsonl", "checkpoint_000000.ildg"],
    ],
    ids=lambda files: files[-1],
)
def test_a_kill_before_the_first_trajectory(pfhmc, config, tmp_path, files):
    pfhmc("run", config, "--output", "begun", "--time-limit=0")
    (tmp_path / "run").mkdir()
    for name in files:
        content = (tmp_path / "begun" / name.removesuffix(".tmp")).read_bytes()
        (tmp_path / "run" / name).write_bytes(content[:50] if name.endswith(".tmp") else content)
    pfhmc("run", config)
    assert_unbroken(pfhmc, config)


def test_half_lines_are_dropped_and_an_owed_field_is_saved(pfhmc, config, folder):
    (folder / "cfg_000004.ildg").unlink()
    for name in ("history.jsonl", "measurements.jsonl"):
        with open(folder / name, "a") as journal:
            journal.write('{"trajectory":5,"dH":0.')
    assert pfhmc.json("run", config, "--set=output.save_every=0")["generated"] == 0
    assert_unbroken(pfhmc, config)


def test_a_complete_chain_is_left_alone(pfhmc, config, folder):
    before = digests(folder)
    outcome = pfhmc.json("run", config, until(3))
    assert (outcome["trajectories"], outcome["target"], outcome["complete"]) == (4, 3, True)
    assert digests(folder) == before


def test_a_chain_continues_on_other_rank_counts(pfhmc, config, tmp_path):
    for trajectories, ranks in ((1, None), (3, 2), (6, None)):
        pfhmc.json("run", config, until(trajectories), ranks=ranks)
    recorded = [(leg["first_trajectory"], leg["ranks"]) for leg in legs(tmp_path / "run")]
    assert recorded == [(1, 1), (2, 2), (4, 1)]
    assert_unbroken(pfhmc, config)


@pytest.mark.parametrize("trajectories_made", [0, 1])
def test_a_continued_chain_needs_no_start_file(pfhmc, config, tmp_path, trajectories_made):
    pfhmc("run", config, "--output", "source", until(2))
    source, start = tmp_path / "source/cfg_000002.ildg", tmp_path / "start.ildg"
    flag = "--set=hmc.start=" + json.dumps({"file": str(start)})
    shutil.copy(source, start)
    if trajectories_made:
        pfhmc("run", config, flag, until(1))
    else:
        pfhmc("run", config, flag, "--set=solver.max_iterations=1", status=1)
    start.unlink()
    pfhmc("run", config, flag)
    shutil.copy(source, start)
    assert_unbroken(pfhmc, config, flag)


def test_another_chain_is_refused_by_name(pfhmc, folder):
    (folder / "run.json").unlink()
    for setting, cause in {
        "lattice=[4,4,4,8]": "lattice is [4,4,4,4] there and [4,4,4,8] here",
        "gauge.beta=5.600000000001": "gauge.beta is 5.6 there and 5.600000000001 here",
        "quarks[0].kappa=0.121": "quarks[0].kappa is 0.12 there and 0.121 here",
        "quarks=[]": "the number of doublets is 1 there and 0 here",
        'time_boundary="periodic"': "time_boundary is",
        "hmc.seed=8": "hmc.seed is 7 there and 8 here",
    }.items():
        assert_refused(pfhmc, folder, "--set", setting, cause=cause)


def test_changed_steps_filters_and_tolerances_are_recorded(pfhmc, config, folder, read_history):
    settings = (
        "--set=gauge.steps=10",
        '--set=quarks[0].filters=[{"kappa": 0.1, "steps": 3}]',
        "--set=solver.force_tolerance=1e-7",
    )
    result = pfhmc("run", config, until(5), *settings)
    assert "gauge.steps changed from 8 to 10" in result.stderr
    leg = legs(folder)[1]
    assert (leg["first_trajectory"], leg["config"]["gauge"]["steps"]) == (5, 10)
    changed = {change["key"]: (change["from"], change["to"]) for change in leg["changed"]}
    assert changed["gauge.steps"] == (8, 10)
    assert changed["solver.force_tolerance"] == (1e-8, 1e-7)
    assert changed["quarks[0].filters"][1][0]["kappa"] == 0.1
    before, after = (line["terms"][0]["evaluations"] for line in read_history()[3:])
    assert after > before


DAMAGES = {
    "a bit of the links": flip_bit,
    "a bit of the record": lambda path: flip_bit(path, path.read_bytes().index(b'"beta":5') + 7),
    "cut short": lambda path: os.truncate(path, 100_000),
    "empty": lambda path: os.truncate(path, 0),
    "a plain field": lambda path: shutil.copy(path.with_name("cfg_000004.ildg"), path),
    "an older one": lambda path: shutil.copy(path.with_name("checkpoint_000002.ildg"), path),
    "its history cut short": lambda path: os.truncate(
        path.with_name("history.jsonl"), path.with_name("history.jsonl").stat().st_size - 9
    ),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_checkpoint_falls_back(pfhmc, config, folder, damage):
    DAMAGES[damage](folder / "checkpoint_000004.ildg")
    result = pfhmc("run", config, "--json")
    assert "warning: falling back to checkpoint_000002.ildg" in result.stderr
    assert json.loads(result.stdout)["generated"] == 2
    assert sorted(digests(folder, "checkpoint_*")) == [
        "checkpoint_000002.ildg",
        "checkpoint_000004.ildg",
        "checkpoint_000004.ildg.unusable",
    ]
    assert_unbroken(pfhmc, config)


def test_all_ranks_fall_back_together(pfhmc, config, folder):
    flip_bit(folder / "checkpoint_000004.ildg", 140_000)
    assert pfhmc("run", config, ranks=2).stderr.count("falling back") == 1
    assert_unbroken(pfhmc, config)


def test_a_replay_with_other_steps_keeps_the_saved_field_and_goes_on(pfhmc, config, folder):
    fields = digests(folder, "cfg_*")
    flip_bit(folder / "checkpoint_000004.ildg")
    pfhmc("run", config, "--set=gauge.steps=10", until(3))
    result = pfhmc("run", config, "--set=gauge.steps=10", until(6))
    assert "cfg_000004.ildg exists with other content and is kept" in result.stderr
    assert count_lines(folder) == 6
    now = digests(folder, "cfg_*")
    assert now.items() > fields.items()
    assert now["cfg_000004.ildg.leg3"] != fields["cfg_000004.ildg"]


@pytest.mark.parametrize("harm", [flip_bit, os.unlink], ids=["damaged", "missing"])
def test_a_chain_without_a_checkpoint_is_not_started_afresh(pfhmc, folder, harm):
    for path in checkpoints(folder):
        harm(path)
    assert_refused(pfhmc, folder, cause="no checkpoint to continue it from")


def test_files_of_another_chain_are_refused(pfhmc, config, folder, tmp_path):
    other = tmp_path / "other"
    pfhmc("run", config, "--output", other, "--set=hmc.seed=8", until(6))

    for name in ("history.jsonl", "cfg_000006.ildg"):
        lone = tmp_path / f"only_{name}"
        lone.mkdir()
        shutil.copy(other / name, lone)
        assert_refused(pfhmc, lone, "--output", lone, cause="no checkpoint to continue it from")

    shutil.copy(other / "cfg_000006.ildg", folder)
    assert_refused(pfhmc, folder, cause="cfg_000006.ildg is not from this chain")
    shutil.copy(other / "history.jsonl", folder)
    assert_refused(pfhmc, folder, cause="history.jsonl belongs to another chain")
    (folder / "history.jsonl").unlink()
    assert_refused(pfhmc, folder, cause="line 1 of history.jsonl is missing")


def test_damaged_measurements_are_not_dropped(pfhmc, config, folder, read_history):
    path = folder / "measurements.jsonl"
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join([lines[0], "oops\n", *lines[2:]]))
    assert_refused(pfhmc, folder, cause="measurements.jsonl: line 2 is damaged")
    path.write_text("".join([lines[0], *lines[2:]]))
    assert "only 3 of the 4 measurements" in pfhmc("run", config, until(5)).stderr
    assert [line["trajectory"] for line in read_history(name=path.name)] == [1, 3, 4, 5]


def test_a_damaged_run_json_does_not_stop_the_chain(pfhmc, config, folder):
    os.truncate(folder / "run.json", 100)
    assert "run.json is damaged" in pfhmc("run", config, until(6)).stderr
    assert (folder / "run.json.unusable").stat().st_size == 100
    assert [leg["first_trajectory"] for leg in legs(folder)] == [5]
    assert_unbroken(pfhmc, config)


def test_newer_versions_are_refused(pfhmc, folder):
    record = json.loads((folder / "run.json").read_text())
    for key in ("version", "history_version", "measurements_version", "checkpoint_version"):
        (folder / "run.json").write_text(json.dumps(record | {key: 3}))
        assert_refused(pfhmc, folder, cause=f"run.json: {key} is 3")
    (folder / "run.json").write_text(json.dumps(record))

    # The record is the file's first; its first line ends in the CRC-32 of the rest.
    path = folder / "checkpoint_000004.ildg"
    content = bytearray(path.read_bytes().replace(b'"version":2,', b'"version":3,', 1))
    start, end = content.index(b"\n", 144) + 1, 144 + int.from_bytes(content[8:16], "big")
    content[start - 9 : start - 1] = b"%08x" % zlib.crc32(content[start:end])
    path.write_bytes(content)
    assert_refused(pfhmc, folder, cause="checkpoint_000004.ildg: version is 3")


@pytest.mark.parametrize(
    ("name", "size"),
    [("run.json", 1000), ("history.jsonl", None), ("checkpoint_000022.ildg", 100_000)],
)
def test_a_full_disk_is_a_clear_error_and_loses_nothing(pfhmc, config, tmp_path, name, size):
    folder = tmp_path / "run"
    pfhmc("run", config, until(20))
    size = size or (folder / "history.jsonl").stat().st_size + 50
    before = digests(folder, "c*")

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    log = pfhmc("run", config, until(24), status=1, preexec_fn=limit_files).stderr
    error = log.splitlines()[-1]
    assert error.startswith("error: ") and name in error and "File too large" in error
    assert digests(folder, "c*") == before
    assert (folder / "history.jsonl").read_text().endswith("\n")
    assert "warning" not in pfhmc("run", config, until(24)).stderr
    assert_unbroken(pfhmc, config)
