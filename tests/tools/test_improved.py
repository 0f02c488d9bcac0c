"""Chains of the improved actions: their bits, their checks and their ensembles."""

import json
import signal
from pathlib import Path

import pytest

from improved_actions import CLOVER, OPEN, STOUT, STOUT_HOPS, SYMANZIK, TWO_PLUS_ONE, single
from run_support import (
    ENDLESS,
    assert_gpus_agree,
    assert_unbroken,
    count_lines,
    on_grid,
    until,
    wait_for_lines,
)

ACTIONS = {"2+1": TWO_PLUS_ONE, "stout": STOUT, "stout-hops": STOUT_HOPS, "open": OPEN}
ENSEMBLES = Path(__file__).parents[2] / "configs" / "ensembles"


@pytest.mark.parametrize("action", ACTIONS)
def test_the_chain_is_the_same_on_any_grid(pfhmc, write_config, read_history, action):
    config = write_config(
        lattice=[4, 4, 4, 8],
        hmc={"trajectories": 2, "warmup": 1, "scheme": "force-gradient"},
        measure={"every": 2, "flow": 0.02},
        **ACTIONS[action],
    )
    expected = on_grid(pfhmc, read_history, config, "one", (1, 1, 1, 1))
    assert on_grid(pfhmc, read_history, config, "threads", (1, 1, 1, 1), threads=2) == expected
    for number, grid in enumerate([(1, 1, 1, 4), (2, 2, 1, 1)]):
        assert on_grid(pfhmc, read_history, config, f"run{number}", grid) == expected, grid


@pytest.mark.parametrize(
    ("action", "grid", "order"),
    [
        ("stout-hops", (1, 1, 1, 2), "random:3"),
        pytest.param("2+1", (2, 1, 1, 2), "lazy", marks=pytest.mark.long),
        pytest.param("stout", (1, 2, 1, 1), "random:4", marks=pytest.mark.long),
        pytest.param("open", (1, 1, 1, 2), "random:5", marks=pytest.mark.long),
    ],
)
def test_gpus_give_one_chain_and_the_cpus_dH(
    pfhmc, write_config, read_history, action, grid, order
):
    config = write_config(
        hmc={"trajectories": 1, "warmup": 1, "length": 0.2, "scheme": "leapfrog"},
        solver={"action_tolerance": 1e-8},
        machine={"backend": "auto"},
        output={"save_every": 1},
        **ACTIONS[action],
    )
    assert_gpus_agree(pfhmc, read_history, config, grid, order)


def test_a_killed_chain_continues_on_other_ranks(pfhmc, write_config, tmp_path):
    config = write_config(lattice=[4, 4, 4, 8], hmc={"warmup": 2}, **TWO_PLUS_ONE)
    process = pfhmc.start("run", config, ENDLESS)
    wait_for_lines(tmp_path / "run", 3, process)
    process.kill()
    assert pfhmc.finish(process, status=None).returncode == -signal.SIGKILL
    pfhmc("run", config, until(count_lines(tmp_path / "run") + 2), ranks=2)
    assert_unbroken(pfhmc, config)


@pytest.mark.parametrize("action", ACTIONS)
def test_verify_passes(pfhmc, write_config, action):
    assert pfhmc.json("verify", write_config(**ACTIONS[action]))["passed"]


@pytest.mark.parametrize("flavours", [(1,), (1, 1, 1), (2, 1, 1)])
def test_any_mix_of_quarks_runs(pfhmc, write_config, read_history, flavours):
    quarks = [
        single(0.1 - 0.01 * k) if n == 1 else {"kappa": 0.1, "steps": 2}
        for k, n in enumerate(flavours)
    ]
    config = write_config(
        gauge=SYMANZIK | {"steps": 16}, dirac=CLOVER, quarks=quarks, hmc={"warmup": 3}
    )
    pfhmc("run", config)
    assert abs(read_history()[-1]["dH"]) < 1


def test_two_plus_one_clover_needs_at_most_14_kB_a_site(pfhmc):
    plan = pfhmc.json("check", ENSEMBLES / "cls-h101.json")
    assert plan["memory_bytes"] < 14_000 * 32**3 * 96


def doublet(kappa, **keys):
    return {"kappa": kappa, "steps": 7} | keys


STRANGE = {"flavours": 1, "kappa": 0.12, "range": [0.01, 6], "steps": 7}
FILTERED = [
    doublet(0.125, filters=[{"polynomial": 4, "steps": 7}, {"kappa": 0.11, "steps": 4}], steps=4),
    STRANGE | {"filters": [{"polynomial": 4, "steps": 7}, {"cut": 0.3, "steps": 4}], "steps": 4},
]
WILSON = {"beta": 5.7}
# The mean plaquette and its error from openQCD 2.4.2, on 4⁴ unless stated: `ensembles` in
# peers/improved.json of the reference data.
REFERENCE = {
    "symanzik": (0.64718, 0.00026, {"gauge": SYMANZIK | {"beta": 4.6}, "quarks": []}),
    "iwasaki": (0.67238, 0.0002, {"gauge": {"beta": 2.6, "action": "iwasaki"}, "quarks": []}),
    "clover": (0.58522, 0.00032, {"gauge": WILSON, "dirac": CLOVER, "quarks": [doublet(0.125)]}),
    "2+1": (
        0.6096,
        0.00029,
        {"gauge": SYMANZIK, "dirac": CLOVER, "quarks": [doublet(0.125), STRANGE]},
    ),
    "open": (
        0.52247,
        0.0004,
        {
            "lattice": [4, 4, 4, 8],
            "time_boundary": "open",
            "gauge": WILSON,
            "dirac": CLOVER,
            "quarks": [doublet(0.125)],
        },
    ),
    "exponential": (
        0.57341,
        0.00045,
        {"gauge": WILSON, "dirac": CLOVER | {"clover": "exponential"}, "quarks": [doublet(0.125)]},
    ),
    "2": (0.60173, 0.0006, {"gauge": SYMANZIK, "dirac": CLOVER, "quarks": [doublet(0.125)]}),
    "light": (
        0.5904,
        0.0002,
        {"gauge": {"beta": 5.6}, "dirac": {"c_sw": 1.76}, "quarks": [doublet(0.138, steps=14)]},
    ),
}
# The Polyakov loops change their phase so seldom that a chain's own error misses this much.
PHASE_ERROR = 5e-4


def test_the_reference_figures_are_those_of_the_data(data):
    cases = json.loads((data / "peers" / "improved.json").read_text())["ensembles"]
    assert [(case["plaquette"], case["error"]) for case in cases] == [
        entry[:2] for entry in REFERENCE.values()
    ]


def check_ensemble(pfhmc, write_config, name, trajectories, precision, **changes):
    expected, error, action = REFERENCE[name]
    config = write_config(
        hmc={"trajectories": trajectories, "length": 1.5, "warmup": 30},
        solver={"force_tolerance": 1e-5, "action_tolerance": 1e-8},
        output={"save_every": 0},
        **action | {"gauge": action["gauge"] | {"steps": 14}} | changes,
    )
    pfhmc("run", config, timeout=7200)
    summary = pfhmc.json("summary", "run", "--skip", 80)
    print(name, {key: summary[key] for key in ("plaquette", "exp_minus_dH", "acceptance")})
    plaquette, boltzmann = summary["plaquette"], summary["exp_minus_dH"]
    sigma = (plaquette["error"] ** 2 + error**2 + PHASE_ERROR**2) ** 0.5
    assert sigma < precision
    assert abs(plaquette["value"] - expected) < 3 * sigma
    assert abs(boltzmann["value"] - 1) < 3 * boltzmann["error"] < 0.2


def test_a_short_ensemble_tells_three_flavours_from_two(pfhmc, write_config):
    check_ensemble(pfhmc, write_config, "2+1", 400, 0.0025)


@pytest.mark.long
@pytest.mark.parametrize("name", REFERENCE)
def test_long_ensemble(pfhmc, write_config, name):
    has_quarks = bool(REFERENCE[name][2]["quarks"])
    check_ensemble(pfhmc, write_config, name, 1200 if has_quarks else 4000, 0.0013)


@pytest.mark.long
def test_filters_leave_the_ensemble(pfhmc, write_config):
    check_ensemble(pfhmc, write_config, "2+1", 1200, 0.0013, quarks=FILTERED)


@pytest.mark.long
def test_reweighting_restores_the_ensemble(pfhmc, write_config):
    quarks = [doublet(0.125, twisted_mass=0.1), STRANGE]
    measure = {"every": 1, "reweighting": 4}
    check_ensemble(pfhmc, write_config, "2+1", 1200, 0.0013, quarks=quarks, measure=measure)
