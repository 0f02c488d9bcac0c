"""`pfhmc estimate` with made-up benchmarks, whose prices are known."""

import json

import pytest
from pytest import approx

from improved_actions import TWO_PLUS_ONE

SOLVES = ("M", "clover M", "outer product")
KERNELS = [f"{name}, {precision}" for name in SOLVES for precision in ("half", "single", "double")]
KERNELS += ["multi-shift update, single", "gauge force", "gauge force with rectangles", "drift"]


@pytest.fixture
def bench(tmp_path):
    """Writes a benchmark in which the named kernels take 1 µs a site, and the rest no time."""

    def write(*slow, lattice=(8, 8, 8, 8), backend="cpu", ms=4.096):
        def time(name):
            return ms if name in slow else 1e-12

        document = {
            "lattice": lattice,
            "backend": backend,
            "hardware": "made up",
            "ranks": 1,
            "kernels": [{"name": name, "ms": time(name)} for name in KERNELS],
            "cg_iteration_ms": {name: time("cg") for name in ("half", "mixed", "double")},
            "bicgstab_iteration_ms": {name: time("bicgstab") for name in ("half", "mixed")},
        }
        (tmp_path / "bench.json").write_text(json.dumps(document))
        return "--bench", "bench.json"

    return write


def test_the_steps_grow_so_that_the_acceptance_stays(pfhmc, write_config, bench):
    hmc = {"trajectories": 300, "warmup": 20, "length": 2, "scheme": "leapfrog"}
    config = write_config(quarks=None, gauge={"steps": 20}, hmc=hmc, output={"save_every": 300})
    pfhmc("run", config)
    estimate = pfhmc.json("estimate", "run", "--lattice", 8, 8, 8, 8, *bench("gauge force"))
    assert estimate["terms"] == [{"name": "gauge", "steps": 40}]
    seconds = estimate["seconds_per_trajectory"]
    # The manual's model counts the ends of a trajectory as 8 forces.
    assert seconds["value"] == approx((41 + 8) * 8**4 * 1e-6)
    assert seconds["low"] < seconds["value"] < seconds["high"] <= 2 * seconds["low"]

    start = '--set=hmc.start={"file": "run/cfg_000300.ildg", "extend": true}'
    changes = ("--set=lattice=[8,8,8,8]", "--set=gauge.steps=40", "--set=hmc.seed=8", start)
    pfhmc("run", config, "--output", "large", *changes)
    small, large = (run["acceptance"] for run in pfhmc.json("summary", "run", "large")["runs"])
    assert large["value"] == approx(small["value"], abs=3 * (small["error"] + large["error"]) / 2)
    assert small["value"] < 0.85


def test_solves_are_priced_by_their_method(pfhmc, write_config, bench):
    pfhmc("run", write_config(solver={"method": "cg"}, hmc={"trajectories": 8, "warmup": 2}))
    arguments = ("estimate", "run", "--lattice", 4, 4, 4, 4)
    n_mat = pfhmc.json("summary", "run")["n_mat"]["value"]
    # The manual's model adds 12% for the small parts of a quark's work.
    for method, expected in ("cg", 1.12 * n_mat * 4**4 * 1e-6), ("bicgstab", 0):
        estimate = pfhmc.json(*arguments, *bench(method))
        assert estimate["n_mat"] == approx(n_mat)
        assert estimate["seconds_per_trajectory"]["value"] == approx(expected, abs=1e-9)


def test_many_gpus(pfhmc, write_config, bench):
    measure = {"every": 1, "flow": 0.1, "flow_step": 0.05}
    config = write_config(hmc={"trajectories": 30, "warmup": 9}, measure=measure, **TWO_PLUS_ONE)
    pfhmc("run", config)
    flags = bench(*KERNELS, lattice=[32] * 4, backend="cuda", ms=0.3)
    arguments = ("estimate", "run", "--lattice", 48, 48, 48, 96, "--fields", 500, *flags)
    results = {ranks: pfhmc.json(*arguments, "--ranks", ranks) for ranks in (1, 16, 256)}
    one, some, many = (r["seconds_per_trajectory"]["value"] * n for n, r in results.items())
    assert one < some < 1.5 * one < many

    result = results[16]
    large = ("--set=lattice=[48,48,48,96]", "--set=machine.backend=cuda", "--ranks", 16)
    assert result["memory_bytes"] == pfhmc.json("check", config, *large)["memory_bytes"]
    spacing = pfhmc.json("summary", "run")["cost_per_independent_field"]["trajectories"]
    hours = 4 * 500 * spacing * result["seconds_per_trajectory"]["value"] / 3600
    assert result["node_hours"]["value"] == approx(hours, rel=2e-3)
    assert result["disk_bytes"] == 503 * 576 * 48**3 * 96
    kinds = {entry["name"]: entry["kind"] for entry in result["inputs"]}
    assert (kinds["n_mat"], kinds["seconds of messages"]) == ("measured", "assumed")


def test_doubts_of_the_autocorrelation_time_are_passed_on(pfhmc, write_config, bench):
    measure = {"every": 20, "flow": 0.1, "flow_step": 0.05}
    config = write_config(
        gauge={"beta": 3},
        quarks=None,
        hmc={"trajectories": 900, "warmup": 9, "length": 1},
        measure=measure,
        output={"save_every": 0},
    )
    pfhmc("run", config)
    pfhmc("run", config, "--set=hmc.trajectories=910", "--set=gauge.steps=9")
    stderr = pfhmc("estimate", "run", "--lattice", 8, 8, 8, 8, *bench()).stderr
    for doubt in "upper bound", "--skip 900", "mostly noise":
        assert doubt in stderr


def test_bad_input_is_refused(pfhmc, write_config, bench, tmp_path):
    pfhmc("run", write_config())
    pfhmc("run", write_config(hmc={"warmup": 9}), "--output", "warming")
    pfhmc("run", write_config(hmc={"tune": {"until": 9}}), "--output", "tuning")
    (tmp_path / "other.json").write_text('{"solves": []}')
    usual = ("--lattice", 8, 8, 8, 8, *bench())
    for arguments, message in [
        (("absent", *usual), "absent"),
        (("warming", *usual), "after the warm-up"),
        (("tuning", *usual), "has not finished its tuning"),
        (("run", *usual, "--ranks", 7), "7"),
        (("run", "--lattice", 8, 8, 8, 7, *bench()), "7 is not an even number"),
        (("run", "--lattice", 8, 8, 8, 8, "--bench", "other.json"), "not what `pfhmc bench"),
        (("run", "--lattice", 8, 8, 8, 8, "--bench", "absent.json"), "absent.json"),
    ]:
        assert message in pfhmc("estimate", *arguments, status=2).stderr
