"""Each key takes effect, draws a warning or is refused: before, during and after a tuning."""

import json
import re
from pathlib import Path

import pytest

from run_support import until

POLYNOMIAL = 'quarks.0.filters=[{"polynomial": 4, "steps": 2}]'
SINGLE = 'quarks=[{"kappa": 0.12, "steps": 2, "flavours": 1, "range": [0.01, 5]}]'
STOUT = 'dirac.stout={"rho": 0.1, "steps": 1}'
TUNED = ["hmc.tune.until=40", "hmc.trajectories=50"]
QUENCHED = "quarks=null"
WITH_QUARKS = 'quarks=[{"kappa": 0.12, "steps": 2}]'

# What the warning names; the keys that draw it; and those that then give them an effect.
IDLE = [
    ("measure.flow", ["measure.flow=0.1"], ["measure.every=1"]),
    ("measure.pion", ["measure.pion=true"], ["measure.every=1"]),
    ("measure.spectrum", ["measure.spectrum=true"], ["measure.every=1"]),
    ("measure.every", ["measure.every=5"], ["hmc.trajectories=5"]),
    (
        "measure.every",
        ["measure.every=2", "hmc.first_trajectory=5", "hmc.trajectories=5", "output.save_every=1"],
        ["hmc.trajectories=6"],
    ),
    ("measure.kappa", [QUENCHED, "measure.every=1", "measure.kappa=0.1"], ["measure.pion=true"]),
    ("measure.source_time", ["measure.every=1", "measure.source_time=1"], ["measure.pion=true"]),
    ("measure.wall_sources", ["measure.every=1", "measure.wall_sources=1"], ["measure.pion=true"]),
    ("measure.flow_step", ["measure.every=1", "measure.flow_step=0.1"], ["measure.flow=1"]),
    ("output.save_every", ["output.save_every=7"], ["hmc.trajectories=7"]),
    ("output.format", ["output.save_every=0", "output.format=nersc"], ["output.save_every=1"]),
    ("output.precision", ["output.save_every=0", "output.precision=32"], ["output.save_every=1"]),
    ("checks.spectrum_every", ["checks.spectrum_every=1"], [POLYNOMIAL]),
    ("checks.range", ["checks.range=false"], [SINGLE]),
    (
        "checks.reversibility_every",
        [*TUNED, "checks.reversibility_every=30"],
        ["hmc.trajectories=60"],
    ),
    ("dirac.c_sw", [QUENCHED, "dirac.c_sw=1"], [WITH_QUARKS]),
    ("dirac.c_f", [QUENCHED, "time_boundary=open", "dirac.c_f=1.1"], [WITH_QUARKS]),
    ("dirac.stout", [QUENCHED, STOUT], ["measure.every=1"]),
    ("dirac.stout.clover", [STOUT, "dirac.stout.clover=false"], ["dirac.c_sw=1"]),
    ("dirac.clover", ["dirac.c_sw=0", "dirac.clover=exponential"], ["dirac.c_sw=1"]),
    ("quarks[0].ellipse", ['quarks.0.ellipse={"mu": 2}'], [POLYNOMIAL]),
    ("solver.precision", [QUENCHED, "solver.precision=half"], [WITH_QUARKS]),
    ("solver.force_tolerance", [QUENCHED, "solver.force_tolerance=1e-6"], [WITH_QUARKS]),
    ("solver.guess", ["solver.guess=2", "quarks.0.guess=0"], ["quarks.0.guess=null"]),
    ("solver.multigrid.vectors", ["solver.multigrid.vectors=6"], ["solver.method=multigrid"]),
    (
        "solver.multigrid.block",
        [*TUNED, "solver.multigrid.block=[2,2,2,2]", "solver.method=cg"],
        ["solver.method=null"],
    ),
    ("solver.second_slack", ["solver.second_slack=5", "solver.method=cg"], ["solver.method=auto"]),
    ("solver.share_slack", ["solver.share_slack=5"], [SINGLE]),
    (
        "solver.displacement_slack",
        ["solver.displacement_slack=5", "hmc.scheme=force-gradient"],
        [POLYNOMIAL],
    ),
    ("method of term R1", [SINGLE, "solver.method=bicgstab"], [WITH_QUARKS]),
    (
        "method of term P4",
        [POLYNOMIAL, "quarks.0.filters.0.method=multigrid"],
        ["quarks.0.filters.0.method=cg"],
    ),
    (
        "guess of term P4",
        [POLYNOMIAL, "quarks.0.filters.0.guess=2"],
        ["quarks.0.filters.0.guess=0"],
    ),
    (
        "hmc.scheme",
        [
            *TUNED,
            "quarks.0.filters=[]",
            "hmc.scheme=leapfrog",
            "gauge.scheme=2MN",
            "quarks.0.scheme=2MN",
        ],
        ["gauge.scheme=null"],
    ),
    ("hmc.warmup", [*TUNED, "hmc.warmup=10"], ["hmc.warmup=45"]),
    (
        "hmc.tune.acceptance",
        [*TUNED, "quarks.0.filters=[]", "hmc.tune.acceptance=0.9"],
        ["gauge.steps=null"],
    ),
    ("the tuning will not end", ["hmc.tune.until=40"], ["hmc.trajectories=40"]),
    ("too few trajectories", ["hmc.tune.until=4"], TUNED),
]


def settings(assignments):
    return [f"--set={assignment}" for assignment in assignments]


def warnings(result):
    return re.findall(r"^warning: (.*)", result.stderr, re.MULTILINE)


def assert_told(result, words):
    assert any(words in warning for warning in warnings(result)), result.stderr


@pytest.mark.parametrize(("name", "keys", "remedy"), IDLE)
def test_check_names_a_key_without_effect(pfhmc, write_config, name, keys, remedy):
    (warning,) = warnings(pfhmc("check", write_config(), *settings(keys)))
    assert name in warning
    assert not warnings(pfhmc("check", write_config(), *settings(keys + remedy)))


def test_no_shipped_config_has_an_idle_key(pfhmc):
    paths = sorted((Path(__file__).parents[2] / "configs").rglob("*.json"))
    paths = [path for path in paths if path.name != "schema.json"]
    assert len(paths) > 20
    assert {path.name: warnings(pfhmc("check", path)) for path in paths} == {
        path.name: [] for path in paths
    }


@pytest.fixture
def tuning(write_config):
    def write(quark=None, last=24, **changes):
        hmc = {"trajectories": last, "length": 2, "tune": {"until": 20}}
        quarks = [{"kappa": 0.14} | (quark or {})]
        path = write_config(hmc=hmc, quarks=quarks, output={"save_every": 0}, **changes)
        path.write_text(path.read_text().replace(', "steps": 8', ""))
        return path

    return write


CHANGES = [
    ("hmc.length = 2 (now 4)", ["hmc.length=4"]),
    ("gauge's scheme", ["hmc.scheme=leapfrog"]),
    ("gauge's steps", ["gauge.steps=2"]),
    ("force_tolerance", ["solver.force_tolerance=1e-2"]),
    ("hmc.tune.until = 22 has no effect", ["hmc.tune.until=22"]),
    ("hmc.tune.until = 18 has no effect", ["hmc.tune.until=18"]),
    ("hmc.tune.acceptance has no effect", ["hmc.tune.acceptance=0.99"]),
    ("hmc.tune.minimize has no effect", ["hmc.tune.minimize=n_mat"]),
    ("the removal of solver.precision has no effect", ["solver.precision=null"]),
    ("solver.multigrid has no effect", ["solver.multigrid.vectors=6"]),
    ("hmc.start has no effect", ["hmc.start=cold"]),
    ("hmc.warmup = 22 has no effect", ["hmc.warmup=22"]),
    ("skips the accept step again", ["hmc.warmup=30"]),
    ("hmc.trajectories = 22 has no effect", ["hmc.trajectories=22"]),
    ("has not been tuned for these filters", ['quarks.0.filters=[{"polynomial": 8}]']),
]


def test_a_frozen_chain_tells_what_it_ignores_and_what_voids_its_steps(pfhmc, tuning):
    config = tuning(solver={"precision": "mixed"})
    pfhmc("run", config)
    for same in (config, "run/frozen.json"):
        assert not warnings(pfhmc("check", same, until(30)))
    assert not warnings(
        pfhmc("check", config, until(90), "--set=hmc.tune.until=60", "--set=hmc.length=4")
    )
    for words, keys in CHANGES:
        assert_told(pfhmc("check", config, *settings(keys)), words)
    assert_told(pfhmc("check", "run/frozen.json", "--set=hmc.length=4"), "hmc.length = 2 (now 4)")
    # Every later leg is told again, before its first trajectory.
    for last in (25, 26):
        stderr = pfhmc("run", config, until(last), "--set=hmc.length=4").stderr
        assert stderr.index("their acceptance no longer holds") < stderr.index("continuing")


def test_a_warm_up_that_counts_again_is_told(pfhmc, tuning):
    pfhmc("run", tuning())
    start = 'hmc.start={"file": "run/checkpoint_000024.ildg"}'
    flags = "run/frozen.json", *settings([start, "hmc.first_trajectory=25", "output.directory=b"])
    for command in ("check", "run"):
        assert_told(pfhmc(command, *flags, until(26)), "trajectories 25 to 44 skip the accept step")
    exact = pfhmc("run", *flags, until(26), "--set=hmc.warmup=0", "--output=c")
    assert "accept step" not in exact.stderr


def test_a_tuning_that_is_dropped_is_told(pfhmc, tuning, write_config):
    assert_told(pfhmc("run", tuning(last=3)), "the tuning will not end")
    assert_told(pfhmc("run", write_config(), "--set=quarks.0.kappa=0.14"), "the tuning never ends")


SMALL_ELLIPSE = {"ellipse": {"mu": 0.7, "nu": 0.6}}
UNFIT = [
    ("quarks[0].ellipse ends at", SMALL_ELLIPSE | {"filters": [{"polynomial": 4}]}, 1),
    ("quarks[0].range is", {"flavours": 1, "range": [1e-3, 1]}, 1),
    ("quarks[0].range is", {"flavours": 1, "range": [0.6, 9]}, 1),
    ("steps that are given for det(0.14)", {"filters": [], "steps": 1, "scheme": "leapfrog"}, 8),
    ("the tuning has ended badly", {"filters": [], "steps": 1, "scheme": "leapfrog"}, 20),
    ("quarks[0].ellipse", SMALL_ELLIPSE, 20),
]


@pytest.mark.parametrize(("words", "quark", "last"), UNFIT)
def test_a_given_key_that_spoils_the_tuning_is_told_early(pfhmc, tuning, words, quark, last):
    assert sum(words in warning for warning in warnings(pfhmc("run", tuning(quark, last)))) == 1


def test_given_keys_that_fit_draw_no_warning(pfhmc, tuning):
    quark = {"flavours": 1, "range": [1e-3, 5], "filters": [{"polynomial": 4}], "steps": 8}
    assert not warnings(pfhmc("run", tuning(quark | {"ellipse": {"mu": 1.4, "nu": 1}})))


def test_tune_tells_of_a_pinned_ellipse_and_writes_no_idle_key(pfhmc, write_config):
    quark = {"kappa": 0.14, "steps": 8, "filters": [{"polynomial": 4, "steps": 8}]}
    hmc = {"trajectories": 30, "warmup": 30, "length": 2}
    config = write_config(quarks=[quark], gauge={"steps": 24}, hmc=hmc, output={"save_every": 0})
    pfhmc("run", config)
    small = f"--set=quarks.0.ellipse={json.dumps(SMALL_ELLIPSE['ellipse'])}"
    pinned = pfhmc("tune", config, small, "--pin=ellipse", "--pin=filters", "--output=a.json")
    assert_told(pinned, "quarks[0].ellipse ends at")
    pfhmc("tune", config, "--output=b.json")
    assert not warnings(pfhmc("check", "b.json"))
    other = pfhmc("tune", config, "--set=hmc.seed=2", "--output=c.json", status=2).stderr
    assert "output.directory" in other
    assert "--output" not in other


def test_a_measured_spectrum_is_held_against_range_and_ellipse(pfhmc, write_config):
    quark = {"kappa": 0.12, "steps": 8, "flavours": 1, "range": [0.9, 9]}
    quark |= {"filters": [{"polynomial": 2, "steps": 8}], "ellipse": {"mu": 0.6, "nu": 0.4}}
    config = write_config(
        quarks=[quark], checks={"range": False}, measure={"every": 2, "spectrum": True}
    )
    result = pfhmc("run", config)
    assert_told(result, "beyond quarks[0].range")
    assert_told(result, "beyond quarks[0].ellipse")
    fitting = settings(["quarks.0.range=[0.01, 9]", "quarks.0.ellipse=null"])
    assert not warnings(pfhmc("run", config, "--output=fitting", *fitting))
