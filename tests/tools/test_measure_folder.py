"""pfhmc measure on many files, and the folder that it fills."""

import json
import shutil

import pytest

from run_support import digests, until, wait_for

MEASURE = {"every": 2, "flow": 0.03, "pion": True, "kappa": 0.05}


@pytest.fixture
def config(write_config):
    return write_config(quarks=None, hmc={"warmup": 2, "trajectories": 6}, measure=MEASURE)


@pytest.fixture
def fields(pfhmc, config):
    pfhmc("run", config, "--set=measure.every=0")
    return [f"run/cfg_00000{n}.ildg" for n in (2, 4, 6)]


def test_the_folder_holds_what_the_run_would_have_measured(pfhmc, config, read_history):
    walls = "--set=measure.wall_sources=1"
    pfhmc("run", config, walls)
    flags = "--config", config, walls, "--output", "later"
    assert pfhmc.json("measure", "run/cfg_000006.ildg", *flags)["measured"] == 1
    outcome = pfhmc.json("measure", *(f"run/cfg_00000{n}.ildg" for n in (2, 4, 6)), *flags, ranks=2)
    assert (outcome["measured"], outcome["skipped"], outcome["complete"]) == (2, 1, True)

    last, *others = read_history("later", "measurements.jsonl")
    for ours, theirs in zip([*others, last], read_history(name="measurements.jsonl"), strict=True):
        assert ours.get("warmup") == theirs.get("warmup")
        assert ours["trajectory"] == theirs["trajectory"]
        assert ours["flow"][-1] == pytest.approx(theirs["flow"][-1], rel=1e-10)
        assert ours["sources"][0]["pion"] == pytest.approx(theirs["sources"][0]["pion"], rel=1e-8)
    bare = pfhmc.json("measure", "run/cfg_000006.ildg", "--wall-sources", 1, "--kappa", 0.05)
    assert bare["sources"] == last["sources"]
    later, run = pfhmc.json("summary", "later", "run")["runs"]
    assert (later["measurements"], later["left_out"], later["action"]) == (2, 1, run["action"])
    assert later["charge"]["value"] == pytest.approx(run["charge"]["value"])
    assert later["plaquette"]["value"] == pytest.approx(
        (others[1]["plaquette"] + last["plaquette"]) / 2
    )
    assert "same noise" in pfhmc("summary", "later", "run", "--combine", status=2).stderr


def test_moved_files_are_known_and_other_fields_are_refused(pfhmc, config, fields, tmp_path):
    pfhmc("measure", *fields, "--output", "out")
    with open(tmp_path / "out/measurements.jsonl", "a") as file:
        before = digests(tmp_path / "out")
        file.write('{"trajectory":8,')
    shutil.copy(tmp_path / fields[0], tmp_path / "moved")
    assert pfhmc.json("measure", "moved", "--output", "out")["skipped"] == 1

    pfhmc("run", config, "--output", "b", "--set=hmc.seed=8", until(2), "--set=measure.every=0")
    pfhmc("run", config, "--output", "c", "--set=gauge.beta=6", until(8), "--set=measure.every=0")
    shutil.copy(tmp_path / "b/cfg_000002.ildg", tmp_path / fields[0])
    for words, cause in (
        ([fields[0]], "number 2 was measured on another field"),
        (["moved", "b/cfg_000002.ildg"], "are both number 2"),
        (["c/cfg_000008.ildg"], "gauge.beta is 5.6 there and 6.0 here"),
        (["moved", "c/cfg_000008.ildg"], "another lattice or action"),
        (["moved", "--flow", 1], "measure.flow is 0.0 there and 1.0 here"),
        (["moved", "nowhere"], "nowhere"),
    ):
        assert cause in pfhmc("measure", *words, "--output", "out", status=2).stderr
    assert digests(tmp_path / "out") == before
    assert "files of a run" in pfhmc("measure", "moved", "--output", "run", status=2).stderr

    record = tmp_path / "out/measure.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"version": 9}))
    for command in ("summary", "out"), ("measure", "moved", "--output", "out"):
        assert "version is 9" in pfhmc(*command, status=2).stderr


def test_other_codes_files_are_numbered_by_name_or_in_order(pfhmc, fields, read_history):
    names = ["H101r005n20", "H101r005n100", "last"]
    for field, name in zip(fields, names, strict=True):
        pfhmc("convert", field, name, "--format", "openqcd")
    for folder, flags, numbers in ("a", [], [20, 100, 101]), ("b", ["--in-order"], [1, 2, 3]):
        for new in 3, 0:
            assert pfhmc.json("measure", *names, "--output", folder, *flags)["measured"] == new
        assert [x["trajectory"] for x in read_history(folder, "measurements.jsonl")] == numbers
    summary = pfhmc.json("summary", "a")
    assert (summary["measurements"], summary["action"], summary["warnings"]) == (3, None, [])
    assert "identical fields" in pfhmc("summary", "a", "b").stderr


def test_flags_override_the_config_and_another_action_is_told(pfhmc, config, fields):
    result = pfhmc.json("measure", fields[0], "--config", config, "--kappa", 0.04)
    assert result["pion"] == pfhmc.json("measure", fields[0], "--pion", "--kappa", 0.04)["pion"]
    assert (result["kappa"], result["flow"][-1]["t"]) == (0.04, 0.03)
    other = pfhmc("measure", fields[0], "--config", config, "--set=gauge.beta=6")
    assert "gauge.beta is 5.6 there and 6.0 here" in other.stderr


def test_a_checkpoint_counts_once_and_hints_can_be_followed(pfhmc, config, fields, tmp_path):
    outcome = pfhmc.json("measure", *fields, "run/checkpoint_000006.ildg", "--output", "out")
    assert (outcome["measured"], outcome["skipped"]) == (3, 1)

    pfhmc("run", config, "--output", "b", "--set=hmc.seed=8", until(2), "--set=measure.every=0")
    both = "measure", fields[0], "--output", "both"
    assert "--in-order" not in pfhmc(*both, "b/cfg_000002.ildg", status=2).stderr
    shutil.copy(tmp_path / "b/cfg_000002.ildg", tmp_path / "renamed")
    assert "--in-order" in pfhmc(*both, "renamed", status=2).stderr
    assert pfhmc.json(*both, "renamed", "--in-order")["measured"] == 2


def test_mixed_streams_and_runs_without_measurements_are_told(pfhmc, config, fields):
    pfhmc("run", config, "--output", "b", "--set=hmc.seed=8", until(8), "--set=measure.every=0")
    assert "hmc.seed" not in pfhmc("measure", *fields, "--output", "out").stderr
    assert "b has no measurements" in pfhmc("summary", "out", "b", "--combine").stderr
    assert "hmc.seed 8 join" in pfhmc("measure", "b/cfg_000008.ildg", "--output", "out").stderr


def test_other_quarks_than_the_fields_own_are_told_and_not_combined(pfhmc, write_config):
    config = write_config(dirac={"c_sw": 1.2}, hmc={"trajectories": 2})
    for seed in 1, 2:
        pfhmc("run", config, f"--set=hmc.seed={seed}", "--output", f"r{seed}")
    walls = "--wall-sources", 1, "--kappa", 0.12
    pfhmc("measure", "r1/cfg_000002.ildg", *walls, "--config", config, "--output", "clover")
    pfhmc("measure", "r2/cfg_000002.ildg", *walls, "--output", "wilson")
    pfhmc("measure", "r2/cfg_000002.ildg", "--output", "links")
    twisted = "--config", config, "--set=quarks.0.twisted_mass=0.1", "--reweighting", 1
    pfhmc("measure", "r2/cfg_000002.ildg", *twisted, "--output", "weights")

    assert pfhmc.json("summary", "clover", "links", "--combine")["warnings"] == []
    assert "dirac.c_sw is 1.2 there and 0.0 here" in pfhmc("summary", "wilson").stderr
    assert "twisted_mass is 0.0 there and 0.1 here" in pfhmc("summary", "weights").stderr
    refusal = pfhmc("summary", "clover", "wilson", "--combine", status=2).stderr
    assert "measured with different quarks" in refusal


def test_a_signal_or_the_time_limit_ends_a_long_measurement(pfhmc, fields, tmp_path):
    words = "measure", *fields, "--flow", 1000, "--flow-step", 1e-3, "--output", "out", "--json"
    assert (
        json.loads(pfhmc(*words, "--time-limit=0.5", timeout=60).stdout)["stopped"] == "time_limit"
    )
    process = pfhmc.start(*words)
    wait_for((tmp_path / "out/run.lock").exists, process)
    process.terminate()
    assert json.loads(pfhmc.finish(process, timeout=60).stdout)["stopped"] == "SIGTERM"
    assert pfhmc.json("measure", *fields, "--output", "out")["measured"] == 3


def test_fields_with_no_label_take_that_of_their_run(pfhmc, config, read_history):
    pfhmc("run", config, "--set=measure.every=0", "--set=output.format=openqcd")
    pfhmc("measure", *sorted((pfhmc.folder / "run").glob("cfg_*")), "--output=out", ranks=2)
    marks = [line.get("warmup", False) for line in read_history("out", "measurements.jsonl")]
    assert marks == [True, False, False]
    later, run = pfhmc.json("summary", "out", "run")["runs"]
    assert (later["action"], later["seed"]) == (run["action"], run["seed"])


def test_a_chain_is_not_combined_with_its_own_fields_under_other_numbers(pfhmc, config):
    late = "--set=hmc.first_trajectory=101", "--set=hmc.warmup=100", until(220)
    pfhmc("run", config, "--set=measure.every=0", *late)
    fields = sorted((pfhmc.folder / "run").glob("cfg_0002*"))
    pfhmc("measure", *fields, "--in-order", "--output=out")
    assert "the same chain" in pfhmc("summary", "out", "run", "--combine", status=2).stderr


def test_fields_that_do_not_move_are_not_trusted(pfhmc, fields, tmp_path):
    copies = [shutil.copy(tmp_path / fields[1], tmp_path / f"copy{n}") for n in range(60)]
    pfhmc("measure", *copies, "--in-order", "--output=out")
    result = pfhmc.json("summary", "out")
    assert "does not move" in result["warnings"][0] and not result["plaquette"]["reliable"]


def test_a_weight_needs_a_twisted_mass(pfhmc, config, fields):
    refusal = pfhmc("measure", fields[0], "--config", config, "--reweighting", 2, status=2)
    assert "no quark of the config has a twisted_mass" in refusal.stderr
