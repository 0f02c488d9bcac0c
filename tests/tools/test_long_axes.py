"""Every observable on thin lattices with one extent of production size, against plain formulas."""

import numpy as np
import pytest
from pytest import approx

import plain_lattice as plain

LONG = 192
pytestmark = pytest.mark.parametrize("axis", range(4))


def thin(axis):
    return [LONG if mu == axis else 4 for mu in range(4)]


def test_the_observables_of_the_links(pfhmc, write_config, tmp_path, axis):
    u = plain.write_nersc(tmp_path / "field", plain.random_su3((4, *thin(axis)), 0.3, axis))
    beta, c1, kappa, c_sw, rho, step = 3.4, -1 / 12, 0.01, 1.7, 0.1, 0.04
    config = write_config(
        lattice=thin(axis),
        gauge={"beta": beta, "c1": c1},
        dirac={"c_sw": c_sw, "stout": {"rho": rho, "steps": 1, "clover": False}},
        quarks=[{"kappa": kappa}],
        measure={"pion": True, "wall_sources": 1, "flow": step, "flow_step": step},
    )
    found = pfhmc.json("measure", "field", "--config", config)
    plaquette = plain.plaquette(u)
    assert found["plaquette"] == approx(plaquette, abs=1e-13)
    assert found["link_trace"] == approx(plain.mean_trace(u), abs=1e-13)
    assert complex(*found["polyakov"]) == approx(plain.polyakov(u), abs=1e-13)
    per_site = 6 * (1 - 8 * c1) * (1 - plaquette) + 12 * c1 * (1 - plain.rectangle(u))
    assert found["gauge_action"] == approx(beta * 64 * LONG * per_site, rel=1e-12)
    stout = plain.exponential(rho * plain.smoothing(u)) @ u
    assert found["smeared_plaquette"] == approx(plain.plaquette(stout), abs=1e-12)
    assert found["ln_det_odd"] == approx(plain.ln_det_odd(u, kappa * c_sw), rel=1e-9)
    flowed = plain.flow_step(u, step)
    point = found["flow"][1]
    assert point["plaquette"] == approx(plain.plaquette(flowed), abs=1e-12)
    assert (point["energy"], point["charge"]) == approx(plain.energy_and_charge(flowed), abs=1e-10)


@pytest.mark.parametrize("ranks", [None, 2])
def test_the_polyakov_loop_of_a_32_bit_field(pfhmc, tmp_path, axis, ranks):
    u = plain.write_nersc(tmp_path / "field", plain.random_su3((4, *thin(axis)), 0.05, axis), 32)
    expected = plain.polyakov(u)
    assert abs(expected) > 0.1
    found = pfhmc.json("measure", "field", "--backend=cpu", ranks=ranks)
    assert complex(*found["polyakov"]) == approx(expected, abs=1e-6)


def free_correlators(lattice, kappa):
    """By the hopping expansion for each spatial momentum, which is accurate on every slice."""
    p = 2 * np.pi * np.indices(lattice[:3]).reshape(3, -1).T / lattice[:3]
    cosines = np.cos(p).sum(1)[:, None, None] * np.eye(4)
    spatial = 2 * cosines - 2j * np.tensordot(np.sin(p), plain.GAMMA[:3], 1)
    term = np.zeros((lattice[3], len(p), 4, 4), complex)
    term[0] = np.eye(4)
    s = term.copy()
    for _ in range(lattice[3] // 2 + lattice[3] // 4 + 20):
        ahead, behind = np.roll(term, -1, 0), np.roll(term, 1, 0)
        ahead[-1] *= -1
        behind[0] *= -1
        # γ_t swaps the upper and the lower components.
        term = kappa * (spatial @ term + ahead + behind + np.roll(behind - ahead, 2, 2))
        s += term
    products = s.conj() * s, -s.conj() * np.roll(s, 2, 2)
    return [3 * product.real.sum((1, 2, 3)) / len(p) for product in products]


def free_spectrum(lattice, kappa):
    """The spectrum of K. Each value stands for three of its modes."""
    p = 2 * np.pi * (np.indices(lattice).reshape(4, -1).T + [0, 0, 0, 0.5]) / lattice
    h = 2 * np.cos(p).sum(1) + 2j * np.sqrt((np.sin(p) ** 2).sum(1))
    return np.tile(abs(1 - (kappa * h) ** 2) ** 2, 2)


def test_the_observables_of_quarks(pfhmc, write_config, tmp_path, axis):
    """On free links in a random gauge. Half way along the time, the pion is down to 1e-258."""
    lattice, kappa, twist = thin(axis), 0.02, 0.04
    g = plain.random_su3(lattice, 3, axis)
    links = [g @ plain.dagger(np.roll(g, -1, mu)) for mu in range(4)]
    plain.write_nersc(tmp_path / "field", np.array(links))
    config = write_config(
        lattice=lattice,
        quarks=[{"kappa": kappa, "twisted_mass": twist}],
        measure={"pion": True, "spectrum": True, "reweighting": 2},
    )
    found = pfhmc.json("measure", "field", "--config", config)
    pion, axial = free_correlators(lattice, kappa)
    assert found["pion"] / pion == approx(1, abs=1e-7)
    assert (found["sources"][0]["axial"] - axial) / pion == approx(0, abs=1e-7)
    modes = free_spectrum(lattice, kappa)
    assert (found["lambda_min"], found["lambda_max"]) == approx((min(modes), max(modes)), rel=1e-6)
    ln_weight = 3 * np.log1p(-(twist**4) / (modes + twist**2) ** 2).sum()
    # The noise of two vectors with 73728 components each is 0.26%.
    assert np.log(found["weight"]) == approx(ln_weight, rel=0.01)


def test_a_chain_measures_its_polyakov_loop(pfhmc, write_config, read_history, tmp_path, axis):
    hmc = {"trajectories": 2, "warmup": 2}
    pfhmc("run", write_config(lattice=thin(axis), quarks=None, hmc=hmc, measure={"every": 2}))
    u = plain.read_ildg(tmp_path / "run/cfg_000002.ildg", thin(axis))
    (line,) = read_history(name="measurements.jsonl")
    assert complex(*line["polyakov"]) == approx(plain.polyakov(u), abs=1e-12)
