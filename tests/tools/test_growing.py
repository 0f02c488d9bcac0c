"""A chain that starts from a smaller one's field and choices, and one that chooses its length."""

import json
import math
from statistics import fmean

import numpy as np
import pytest

import gauge_files
import plain_lattice as plain
from run_support import assert_unbroken, until

SMALL, LARGE = [4, 4, 6, 4], [8, 4, 12, 12]


def extended(write_config, lattice, file="small", **changes):
    hmc = {"trajectories": 1, "start": {"file": file, "extend": True}}
    return write_config(lattice=lattice, quarks=None, hmc=hmc, **changes)


@pytest.mark.parametrize(
    ("writer", "grid"),
    [
        ("ildg", (1, 1, 1, 1)),
        ("nersc", (1, 1, 3, 1)),
        ("openqcd", (2, 1, 1, 2)),
        ("milc", (1, 1, 1, 2)),
    ],
)
def test_a_field_is_repeated_on_any_ranks(pfhmc, write_config, tmp_path, writer, grid):
    field = gauge_files.random_field(SMALL, 1)
    (tmp_path / "small").write_bytes(getattr(gauge_files, writer)(field))
    config = extended(write_config, LARGE, machine={"grid": grid})
    assert "is repeated" in pfhmc("run", config, ranks=math.prod(grid)).stderr
    found = plain.read_ildg(tmp_path / "run" / "checkpoint_000000.ildg", LARGE)
    expected = np.tile(field, (3, 2, 1, 2, 1, 1, 1)).transpose(4, 3, 2, 1, 0, 5, 6)
    assert abs(found - expected).max() < (1e-6 if writer == "milc" else 1e-14)


def test_gpus_repeat_a_field(pfhmc, write_config, read_history, tmp_path):
    (tmp_path / "small").write_bytes(gauge_files.ildg(gauge_files.random_field([4] * 4, 1)))
    config = extended(write_config, [4, 4, 4, 8], gauge={"steps": 1})
    pfhmc("run", config, "--backend", "cuda", "--output", "gpus", gpu="lazy", ranks=2)
    pfhmc("run", config)
    assert read_history("gpus")[0]["dH"] == pytest.approx(read_history()[0]["dH"], abs=1e-8)


def test_open_boundaries_are_extended_in_space_alone(pfhmc, write_config, read_history):
    small = write_config(quarks=None, time_boundary="open", hmc={"warmup": 4})
    pfhmc("run", small, "--output", "open")
    keys = {"file": "open/cfg_000004.ildg", "time_boundary": "open"}
    pfhmc("run", extended(write_config, [8, 4, 8, 4], **keys), ranks=2)
    start = pfhmc.json("measure", "run/checkpoint_000000.ildg", "--time-boundary", "open")
    assert start["plaquette"] == pytest.approx(read_history("open")[-1]["plaquette"], abs=1e-14)
    for command in "check", "run":
        config = extended(write_config, [4, 4, 4, 8], output={"directory": "long"}, **keys)
        assert "in space alone" in pfhmc(command, config, status=2).stderr


def test_a_field_that_does_not_fit_is_refused(pfhmc, write_config, tmp_path):
    content = bytearray(gauge_files.ildg(gauge_files.random_field(SMALL, 1)))
    (tmp_path / "small").write_bytes(content)
    assert "6 does not divide 8" in pfhmc("check", extended(write_config, [8] * 4), status=2).stderr
    config = extended(write_config, LARGE)
    pfhmc("check", config, "--set=hmc.start.extend=false", status=2)
    content[70_000] ^= 1
    (tmp_path / "small").write_bytes(content)
    assert "damaged" in pfhmc("run", config, status=2, ranks=2).stderr


def write_tuned(pfhmc, name, lattice, tuned, last, action, **hmc):
    hmc = {"trajectories": last} | hmc | {"tune": {"until": tuned} | hmc.get("tune", {})}
    config = action | {"lattice": lattice, "hmc": hmc, "machine": {"backend": "cpu"}}
    config["output"] = {"directory": name, "save_every": last}
    (pfhmc.folder / f"{name}.json").write_text(json.dumps(config))
    return f"{name}.json"


def test_a_tuning_starts_from_scaled_choices(pfhmc, write_config):
    filters = [{"kappa": 0.1, "steps": 6}, {"kappa": 0.145, "steps": 3, "scheme": "force-gradient"}]
    filters.append({"kappa": 0.152, "steps": 3})
    write_config("small.json", quarks=[{"kappa": 0.155, "filters": filters, "steps": 2}])
    action = {"gauge": {"beta": 5.6}, "quarks": [{"kappa": 0.15}]}
    config = write_tuned(pfhmc, "run", [8] * 4, 9, 9, action, length=1, tune={"from": "small.json"})
    # Twice the length, and 16^¼ or 16^⅛ for the volume.
    assert [(term["name"], term["steps"]) for term in pfhmc.json("check", config)["terms"]] == [
        ("gauge", 32),
        ("det(0.1)", 24),
        ("ratio(0.1/0.145)", 8),
        ("ratio(0.145/0.15)", 8),
    ]
    for source, message in ("absent", "absent"), ("run.json", "leaves its choices"):
        stderr = pfhmc("check", config, f'--set=hmc.tune.from="{source}"', status=2).stderr
        assert "hmc.tune.from" in stderr
        assert message in stderr
    stderr = pfhmc("run", config, "--set=quarks[0].flavours=1", status=2).stderr
    assert "same kinds of quarks" in stderr
    assert not (pfhmc.folder / "run").exists()


def grow(pfhmc, small, large, action, tuned, last):
    pfhmc("run", write_tuned(pfhmc, "small", small, 3 * tuned, 3 * tuned, action), timeout=7200)
    start = {"file": f"small/cfg_{3 * tuned:06}.ildg", "extend": True}
    keys = {"start": start, "seed": 2, "tune": {"from": "small"}}
    return write_tuned(pfhmc, "run", large, tuned, last, action, **keys)


def test_a_grown_chain_has_the_same_bits_however_it_is_run(pfhmc):
    action = {"gauge": {"beta": 5.6}, "quarks": [{"kappa": 0.15}]}
    config = grow(pfhmc, [4] * 4, [4, 4, 4, 8], action, 6, 8)
    assert "starting from" in pfhmc("run", config, until(2), ranks=2).stderr
    pfhmc("run", config)
    assert_unbroken(pfhmc, config)


@pytest.mark.long
def test_a_grown_chain_accepts_as_forecast_after_20_trajectories(pfhmc, read_history):
    action = {"gauge": {"beta": 5.3}, "quarks": [{"kappa": 0.16}]}
    config = grow(pfhmc, [4, 4, 4, 24], [8, 8, 8, 24], action, 20, 140)
    tuning = pfhmc.json("run", config, timeout=7200)["tuning"]
    measured = fmean(min(1, math.exp(-line["dH"])) for line in read_history()[20:])
    print(tuning, measured)
    assert tuning["frozen_at"] == 20
    assert measured == pytest.approx(tuning["acceptance"]["value"], abs=0.06)
    assert measured > 0.7


def test_a_chosen_length_is_frozen_and_kept(pfhmc, tmp_path):
    action = {"gauge": {"beta": 5.8}}
    config = write_tuned(pfhmc, "run", [4, 4, 8, 8], 20, 24, action, length="auto")
    pfhmc("run", config, until(14), ranks=2)
    pfhmc("run", config, until(22))
    length = json.loads((tmp_path / "run" / "frozen.json").read_text())["hmc"]["length"]
    assert length > 2
    assert "no longer holds" not in pfhmc("run", "run/frozen.json", until(23)).stderr
    pfhmc("run", config)
    assert_unbroken(pfhmc, config)
    assert f"hmc.length = {length:g} (now 1)" in pfhmc("check", config, "--set=hmc.length=1").stderr


@pytest.mark.long
def test_gpus_choose_the_cpus_length(pfhmc):
    config = write_tuned(pfhmc, "run", [4] * 4, 1, 1, {"gauge": {"beta": 1}}, length="auto")
    pfhmc("run", config)
    pfhmc("run", config, "--backend", "cuda", "--output", "gpu", gpu="lazy", timeout=7200)
    ours, theirs = (
        json.loads((pfhmc.folder / f / "frozen.json").read_text()) for f in ("gpu", "run")
    )
    assert ours["hmc"].get("length") == theirs["hmc"].get("length")


def test_auto_needs_a_tuning_that_chose_it(pfhmc, write_config):
    assert "tunes itself" in pfhmc("check", write_config(hmc={"length": "auto"}), status=2).stderr
    assert "auto" in pfhmc("check", write_config(hmc={"length": "long"}), status=2).stderr
    config = write_tuned(pfhmc, "run", [4] * 4, 2, 3, {"gauge": {"beta": 5.8}}, length=1)
    pfhmc("run", config)
    stderr = pfhmc("run", config, until(4), '--set=hmc.length="auto"', status=2).stderr
    assert "tuned for a given length" in stderr


@pytest.mark.parametrize(("first", "last", "tuned"), [("auto", 3, 3), (0.5, 8, 10)])
def test_the_length_is_chosen_however_the_tuning_changes(pfhmc, first, last, tuned):
    config = write_tuned(pfhmc, "run", [4] * 4, 10, last, {"gauge": {"beta": 5.8}}, length=first)
    assert "the length is" not in pfhmc("run", config).stderr
    changes = ('--set=hmc.length="auto"', f"--set=hmc.tune.until={tuned}", until(11))
    assert pfhmc("run", config, *changes).stderr.count("the length is") == 1
