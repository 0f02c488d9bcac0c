"""Published scales and masses of the quenched theory."""

import json
import math

import pytest

pytestmark = pytest.mark.long


def run_chain(pfhmc, lattice, beta, trajectories, tuned, **keys):
    hmc = {"trajectories": trajectories, "length": 8, "start": "cold", "tune": {"until": tuned}}
    config = {"lattice": lattice, "gauge": {"beta": beta}, "hmc": hmc} | keys
    (pfhmc.folder / "config.json").write_text(json.dumps(config))
    pfhmc("run", "config.json", "--backend", "cpu", timeout=30000)


def assert_published(estimate, value, error, precision):
    print(estimate, value)
    assert 0 < estimate["error"] < precision * value
    assert abs(estimate["value"] - value) < 3 * math.hypot(estimate["error"], error)


def test_t0_and_the_charge_on_twelve_to_the_fourth(pfhmc):
    measure = {"every": 3, "flow": 3.2, "flow_step": 0.1}
    run_chain(pfhmc, [12] * 4, 5.96, 2100, 60, measure=measure, output={"save_every": 0})
    summary = pfhmc.json("summary", "run")
    # arXiv:1506.06052
    assert_published(summary["t0"], 2.7984, 0.0009, 0.03)
    assert_published(summary["charge_squared"], 1.617, 0.006, 0.2)


def test_the_pion_of_clover_quarks(pfhmc):
    run_chain(pfhmc, [16, 16, 16, 32], 6, 140, 40, dirac={"c_sw": 1.769}, output={"save_every": 5})
    fields = sorted((pfhmc.folder / "run").glob("cfg_*"))[8:]
    # hep-lat/9707021
    for kappa, mass, error in ((0.1324, 0.5039, 0.0007), (0.1333, 0.4122, 0.0008)):
        pfhmc(
            *("measure", *fields, "--config", "config.json", "--backend", "cpu"),
            *("--kappa", kappa, "--wall-sources", 4, "--output", kappa),
            timeout=30000,
        )
        assert_published(pfhmc.json("summary", kappa)["m_pi"], mass, error, 0.015)
