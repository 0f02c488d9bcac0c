"""The correlators of pairs of quarks and their derivatives, against dense algebra."""

import json

import numpy as np
import pytest
from pytest import approx

import plain_lattice as plain
from improved_actions import CLOVER, OPEN, split
from run_support import on_grid


def quarks_at(*kappas):
    return [{"kappa": kappa, "steps": 1} for kappa in kappas]


@pytest.mark.parametrize("solver", [{}, {"method": "multigrid", "precision": "half"}], ids=str)
def test_the_kaon_is_that_of_the_reference(pfhmc, write_config, data, solver):
    case = json.loads((data / "peers" / "twisted.json").read_text())["mesons"]
    config = write_config(
        lattice=[4, 4, 4, 8],
        dirac={"c_sw": case["c_sw"]},
        quarks=quarks_at(*case["kappas"]),
        solver=solver,
        measure={"mesons": True},
    )
    arguments = ("measure", data / "peers" / case["file"], "--config", config)
    found = pfhmc.json(*arguments)
    assert [meson["quarks"] for meson in found["mesons"]] == [[0, 0], [0, 1], [1, 1]]
    assert found["mesons"][1]["sources"][0]["pion"] == approx(case["kaon"], rel=1e-8, abs=0)
    listed = json.dumps([{"kappa": kappa} for kappa in case["kappas"]])
    quenched = pfhmc.json(*arguments, "--set=quarks=[]", f"--set=measure.mesons={listed}")
    assert quenched["mesons"] == found["mesons"]


@pytest.fixture
def rough_field(tmp_path):
    links = plain.random_su3((4, 4, 4, 4, 4), 0.4, 3)
    plain.write_nersc(tmp_path / "field", links)
    return links


def test_the_actions_derivative_is_the_dense_trace(pfhmc, write_config, rough_field):
    quarks = [
        {"kappa": 0.15},
        {"kappa": 0.15, "flavours": 1},
        {"kappa": 0.15, "mu": 0.3},
        {"kappa": 0.15, "mu": 0.3, "mu_delta": 0},
    ]
    config = write_config(quarks=quarks, measure={"mesons": True, "derivatives": 100})
    found = pfhmc.json("measure", "field", "--config", config)["action_derivatives"]
    hop = plain.dense_hop(rough_field)
    one, free = np.eye(len(hop)), 2 * 0.15
    gamma5 = np.kron(np.eye(4**4), np.kron(np.linalg.multi_dot(plain.GAMMA), np.eye(3)))
    inverses = {mu: np.linalg.inv(one / free - hop / 2 + 1j * mu * gamma5) for mu in (0, 0.3)}
    for quark, value in zip(quarks, found, strict=True):
        flavours, inverse = quark.get("flavours", 2), inverses[quark.get("mu", 0)]
        expected = -flavours * np.trace(inverse).real
        noise = flavours * np.linalg.norm(inverse - free * one) / 10
        assert value == approx(expected, abs=3 * noise)
        assert abs(expected + flavours * free * len(hop)) > 10 * noise


@pytest.mark.parametrize("boundary", ["antiperiodic", "open"])
def test_the_correlators_derivatives_are_finite_differences(pfhmc, write_config, boundary):
    action = {"lattice": [4, 4, 4, 8], "time_boundary": boundary, "dirac": CLOVER}
    pfhmc("run", write_config(quarks=None, hmc={"warmup": 4}, **action))
    kappas, step = [0.13, 0.11], 1e-4

    def physical(shifts, derivatives=0):
        moved = [1 / (1 / kappa + 2 * shift) for kappa, shift in zip(kappas, shifts, strict=True)]
        listed = [{"kappa": moved[0], "mu": 0.05}, {"kappa": moved[1]}]
        measure = {"mesons": listed, "derivatives": derivatives, "wall_sources": 1}
        config = write_config("measure.json", quarks=None, measure=measure, **action)
        kaon = pfhmc.json("measure", "run/cfg_000004.ildg", "--config", config)["mesons"][1]
        lists = kaon["derivatives"] if derivatives else [kaon["sources"]]
        return np.array([[s["pion"], s["axial"]] for [s] in lists]) * moved[0] * moved[1]

    for found, shifts in zip(physical([0, 0], 1), step * np.eye(2), strict=True):
        [expected] = (physical(shifts) - physical(-shifts)) / (2 * step)
        assert found == approx(expected, rel=1e-5, abs=1e-8 * abs(expected).max())


def test_any_ranks_measure_the_same(pfhmc, write_config, read_history):
    config = write_config(
        lattice=[4, 4, 4, 8],
        time_boundary="open",
        dirac=CLOVER,
        quarks=[*quarks_at(0.11), split(0.1)],
        hmc={"trajectories": 2, "warmup": 2},
        measure={"every": 2, "mesons": True, "pion": True, "derivatives": 1, "wall_sources": 2},
    )
    expected = on_grid(pfhmc, read_history, config, "one", (1, 1, 1, 1))
    assert on_grid(pfhmc, read_history, config, "four", (2, 1, 1, 2)) == expected
    [line] = read_history("one", "measurements.jsonl")
    assert line["sources"] == line["mesons"][0]["sources"]
    assert line["valence_quarks"] == [{"kappa": 0.11}, {"kappa": 0.1, "mu": 0.3, "is_split": True}]


def test_gpus_measure_what_the_cpu_does(pfhmc, write_config, rough_field):
    measure = {"mesons": True, "derivatives": 1, "wall_sources": 1}
    config = write_config(quarks=quarks_at(0.02, 0.01), measure=measure)
    arguments = ("measure", "field", "--config", config, "--backend")
    on_cpu = pfhmc.json(*arguments, "cpu")
    on_gpus = pfhmc.json(*arguments, "cuda", gpu="random:2", ranks=2)
    assert on_gpus["action_derivatives"] == approx(on_cpu["action_derivatives"], rel=1e-8)
    for ours, theirs in zip(on_gpus["mesons"], on_cpu["mesons"], strict=True):
        assert ours["sources"][0]["pion"] == approx(theirs["sources"][0]["pion"], rel=1e-9)
        assert ours["derivatives"][1][0]["axial"] == approx(theirs["derivatives"][1][0]["axial"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"quarks": None, "measure": {"mesons": True}}, "it has none"),
        ({"measure": {"mesons": []}}, "lists no quark"),
        ({"measure": {"mesons": 3}}, "a list of quarks"),
        ({"measure": {"mesons": [{"mu": 0.1}]}}, "measure.mesons[0].kappa"),
        ({"measure": {"mesons": [{"kappa": 0.1, "mu0": 0.1}]}}, "mu0: unknown key"),
        ({"measure": {"derivatives": 2}}, "Set measure.mesons too"),
        ({"measure": {"derivatives": 2, "mesons": [{"kappa": 0.1}]}}, "to true"),
        (OPEN | {"measure": {"derivatives": 2, "mesons": True}}, "exponential"),
    ],
)
def test_bad_input_is_refused(pfhmc, write_config, changes, message):
    assert message in pfhmc("check", write_config(**changes), status=2).stderr
