"""Chains with twisted masses or openQCD's regulator: their bits, their checks and their tuning."""

import json
from pathlib import Path

import pytest

import gauge_files
from improved_actions import (
    CLOVER,
    REGULATED,
    TWISTED_OPEN,
    TWISTED_STOUT,
    TWISTED_WILSON,
    TWO_PLUS_ONE_PLUS_ONE,
    single,
    split,
    twisted,
)
from pfhmc_plot import observables
from run_support import assert_gpus_agree, assert_unbroken, on_grid, until

ACTIONS = {
    "2+1+1": TWO_PLUS_ONE_PLUS_ONE,
    "wilson": TWISTED_WILSON,
    "stout": TWISTED_STOUT,
    "open": TWISTED_OPEN,
    "mu0": REGULATED,
}
HALF = {"precision": "half"}
MULTIGRID = HALF | {"method": "multigrid", "multigrid": {"block": [2, 2, 2, 2], "vectors": 6}}
ENSEMBLES = Path(__file__).parents[2] / "configs" / "ensembles"


@pytest.mark.parametrize(
    ("action", "solver"),
    [
        ("2+1+1", HALF),
        ("2+1+1", MULTIGRID),
        ("wilson", MULTIGRID),
        ("stout", {}),
        ("open", HALF | {"method": "cg"}),
        ("mu0", MULTIGRID),
    ],
)
def test_any_grid_follows_the_chain_of_plain_cg(pfhmc, write_config, read_history, action, solver):
    config = write_config(
        lattice=[8, 4, 4, 8],
        hmc={"trajectories": 2, "warmup": 2, "scheme": "force-gradient"},
        solver=solver,
        **ACTIONS[action],
    )
    expected = on_grid(pfhmc, read_history, config, "one", (1, 1, 1, 1))
    assert on_grid(pfhmc, read_history, config, "threads", (1, 1, 1, 1), threads=2) == expected
    assert on_grid(pfhmc, read_history, config, "four", (2, 1, 1, 2)) == expected

    pfhmc("run", config, '--set=solver={"method":"cg","precision":"double"}')
    for plain, found in zip(read_history(), read_history("one"), strict=True):
        assert found["dH"] == pytest.approx(plain["dH"], abs=1e-4)
        assert found["plaquette"] == pytest.approx(plain["plaquette"], abs=1e-9)
        assert (found.get("coarse_hops", 0) > 0) == (solver is MULTIGRID)


@pytest.mark.parametrize(
    ("action", "grid", "order"),
    [
        ("2+1+1", (1, 1, 1, 2), "random:3"),
        pytest.param("wilson", (2, 1, 1, 2), "lazy", marks=pytest.mark.long),
        pytest.param("open", (1, 2, 1, 1), "random:4", marks=pytest.mark.long),
        pytest.param("mu0", (1, 1, 1, 2), "random:5", marks=pytest.mark.long),
    ],
)
def test_gpus_give_one_chain_and_the_cpus_dH(
    pfhmc, write_config, read_history, action, grid, order
):
    config = write_config(
        hmc={"trajectories": 1, "warmup": 1, "length": 0.1, "scheme": "leapfrog"},
        solver=HALF | {"action_tolerance": 1e-8},
        machine={"backend": "auto"},
        output={"save_every": 1},
        **ACTIONS[action],
    )
    assert_gpus_agree(pfhmc, read_history, config, grid, order)


@pytest.mark.parametrize("action", ACTIONS)
def test_verify_passes(pfhmc, write_config, action):
    assert pfhmc.json("verify", write_config(**ACTIONS[action]))["passed"]


def test_a_chain_goes_on_and_keeps_its_masses(pfhmc, write_config):
    config = write_config(measure={"every": 2, "pion": True}, **TWO_PLUS_ONE_PLUS_ONE)
    pfhmc("run", config, until(2))
    for change in ("quarks[0].mu=0.06", "quarks[1].mu=0.2", "quarks[1].mu_delta=0"):
        assert change.split("=")[0] in pfhmc("run", config, "--set", change, status=2).stderr
    pfhmc("run", config, ranks=2)
    assert_unbroken(pfhmc, config)


def test_a_label_has_the_twisted_masses(pfhmc, write_config, tmp_path):
    quarks = [twisted(0.1, mu=0.05), split(0.1, mu_delta=0), twisted(0.09, mu0=0.2)]
    pfhmc("run", write_config(quarks=quarks), until(2))
    [field] = (tmp_path / "run").glob("cfg_*")
    assert gauge_files.label_of(field)["action"]["quarks"] == [
        {"flavours": 2, "kappa": 0.1, "mu": 0.05},
        {"flavours": 2, "kappa": 0.1, "mu": 0.3, "mu_delta": 0},
        {"flavours": 2, "kappa": 0.09, "mu0": 0.2},
    ]


def test_the_range_of_a_split_doublet_is_watched(pfhmc, write_config):
    config = write_config(quarks=[split(0.12, range=[0.8, 5], filters=[])])
    assert "outside the quark's range [0.8, 5]" in pfhmc("run", config, status=1).stderr


@pytest.mark.parametrize(
    ("quark", "message"),
    [
        (twisted(0.1, mu_delta=0.1), "mu_delta: needs a mu"),
        (single(0.1, mu=0.1), "mu: is for a doublet"),
        (single(0.1, mu_delta=0.1), "mu_delta: is for a doublet"),
        (single(0.1, mu0=0.1), "mu0: is for a doublet"),
        (twisted(0.1, mu0=0.1, twisted_mass=0.1), "two regulators"),
        (twisted(0.1, mu=0.1, mu0=0.1), "mu0: regulates an untwisted doublet"),
        (split(0.1, twisted_mass=0.1), "twisted_mass: regulates an untwisted doublet"),
        (twisted(0.1, mu=0.1, range=[0.1, 4]), "range: is for a single flavour or a 1+1"),
        (split(0.1, filters=[{"rho": 0.1, "steps": 1}]), "1+1 doublet takes no mass filter"),
        ({"kappa": 0.1, "mu": 0.1, "mu_delta": 0.1, "steps": 1}, "range: is missing"),
        (split(0.25, mu=0.001, mu_delta=2.5), "mu_delta"),
        (twisted(0.125, mu0=0.9), "must be above the regulator's twist"),
        (twisted(0.1, filters=[{"rho": r, "steps": 1} for r in (0.1, 0.2)]), "out of order"),
        (twisted(0.1, filters=[{key: 0.05, "steps": 1} for key in ("rho", "kappa")]), "not both"),
        (twisted(0.1, mu="0.1"), "quarks[0].mu"),
    ],
)
def test_bad_input_is_refused_with_its_cause(pfhmc, write_config, quark, message):
    assert message in pfhmc("check", write_config(quarks=[quark]), status=2).stderr


@pytest.mark.parametrize(
    ("dirac", "quarks", "start"),
    [
        (
            CLOVER,
            [{"kappa": 0.14, "mu": 0.05}, {"kappa": 0.14, "mu": 0.3, "mu_delta": 0.32}],
            "hot",
        ),
        ({}, [{"kappa": 0.16, "mu": -0.05}], "cold"),
        (CLOVER, [{"kappa": 0.13, "mu0": 0.05}], "hot"),
    ],
)
def test_a_run_tunes_itself(pfhmc, write_config, read_history, dirac, quarks, start):
    hmc = {"trajectories": 12, "length": 2, "start": start, "tune": {"until": 8}}
    config = write_config(dirac=dirac, quarks=quarks, hmc=hmc)
    config.write_text(json.dumps(json.loads(config.read_text()) | {"gauge": {"beta": 5.6}}))
    pfhmc("run", config, until(5))
    pfhmc("run", config, until(10), ranks=2)
    pfhmc("run", "run/frozen.json", "--output", "run", until(12))
    assert all(abs(line["dH"]) < 3 for line in read_history()[8:])
    assert_unbroken(pfhmc, config)


def test_the_two_configs_of_h101_differ_in_their_regulators_alone():
    old, new = (
        json.loads((ENSEMBLES / name).read_text()) | {"description": ""}
        for name in ("cls-h101.json", "cls-h101-mu0.json")
    )
    mass, mu0 = old["quarks"][0].pop("twisted_mass"), new["quarks"][0].pop("mu0")
    assert mass == pytest.approx(2 * new["quarks"][0]["kappa"] * mu0, rel=1e-5)
    assert old == new


def test_bench_takes_the_twist(pfhmc, write_config, data):
    field = data / "peers" / "tmlqcd_64.ildg"

    def iterations(mu):
        config = write_config(lattice=[4, 4, 4, 8], quarks=[twisted(0.17, mu=mu)])
        result = pfhmc.json("bench", "--field", field, "--config", config, "--method", "cg")
        assert result["mu"] == mu
        return result["solves"][0]["iterations"]

    assert iterations(1) < iterations(0.01) / 3


def test_measuring_with_another_twist_than_the_quarks_is_told(pfhmc, write_config):
    quarks = [twisted(0.12, mu=0.05), single(0.11)]
    config = write_config(quarks=quarks, measure={"every": 2, "spectrum": True, "kappa": 0.11})
    assert "Set measure.quark to 1" in pfhmc("run", config, until(2)).stderr
    field = "run/cfg_000002.ildg"
    assert "other quarks" in pfhmc("measure", field, "--kappa", 0.12, "--pion").stderr
    for quark, expected in enumerate([(0.12, 0.05), (0.11, None)]):
        found = pfhmc.json("measure", field, "--config", config, "--quark", quark)
        assert (found["kappa"], found.get("mu")) == expected


def test_pions_of_different_twists_are_not_mixed(pfhmc, write_config, read_history, tmp_path):
    quarks = [{"kappa": 0.1, "mu": mu, "steps": 2} for mu in (0.05, 1.5)]
    config = write_config(quarks=quarks, measure={"every": 1, "pion": True})
    pfhmc("run", config, until(6))
    pfhmc("run", config, until(12), "--set=measure.quark=1")
    assert "other values of kappa or mu" in pfhmc("summary", "run").stderr
    pion = observables.load(tmp_path / "run", program=str(pfhmc.binary)).pion
    expected = [line["pion"][2] for line in read_history("run", "measurements.jsonl")[6:]]
    assert pion[2].value == pytest.approx(sum(expected) / 6)


def test_check_shows_each_terms_operator(pfhmc, write_config):
    terms = pfhmc.json("check", write_config(**TWO_PLUS_ONE_PLUS_ONE))["terms"]
    assert "of K(ρ0.6), at μ = 0.05" in terms[1]["action"]
    assert "of K(ρ0.6), at μ = 0.05" in terms[2]["action"]
    assert "at μ = 0.3 and μ_δ = 0.35" in terms[-1]["action"]
