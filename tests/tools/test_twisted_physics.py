"""Twisted masses and openQCD's regulator, against other codes' numbers."""

import json
import math

import numpy as np
import pytest

import gauge_files


@pytest.fixture
def values(data):
    return json.loads((data / "peers" / "twisted.json").read_text())


def measure(pfhmc, write_config, data, case, quark, *flags, solver=None, **keywords):
    field = data / "peers" / case["file"]
    config = write_config(
        lattice=pfhmc.json("measure", field, "--backend", "cpu")["lattice"],
        dirac={"c_sw": case["c_sw"]},
        quarks=[{"kappa": case["kappa"], "steps": 1} | quark],
        solver=solver or {},
    )
    return pfhmc.json("measure", field, "--config", config, *flags, **keywords)


@pytest.mark.parametrize(
    "solver", [{}, {"method": "cg", "precision": "half"}, {"method": "multigrid"}], ids=str
)
def test_the_pion_takes_the_twist(pfhmc, write_config, data, values, solver):
    case = values["twisted"]
    for sign, expected in zip((1, -1), case["pion"], strict=True):
        quark = {"mu": sign * case["mu"]}
        found = measure(pfhmc, write_config, data, case, quark, "--pion", solver=solver)
        assert found["mu"] == quark["mu"]
        assert found["pion"] == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize(("kappa", "mu"), [(0.125, 0.1), (0.12, 0.1), (0.13, -0.2)])
def test_the_pcac_mass_of_free_quarks(pfhmc, write_config, tmp_path, kappa, mu):
    """From 1/S(p) = 2κ [1/2κ − Σ cos p + i Σ γ sin p + iμγ5]."""
    slices = 24
    (tmp_path / "cold_1.ildg").write_bytes(
        gauge_files.ildg(np.broadcast_to(np.eye(3) + 0j, (slices, 4, 4, 4, 4, 3, 3)))
    )
    quarks = [{"kappa": kappa, "mu": mu, "steps": 1}]
    config = write_config(lattice=[4, 4, 4, slices], time_boundary="periodic", quarks=quarks)
    [source] = pfhmc.json("measure", "cold_1.ildg", "--config", config, "--pion")["sources"]

    p = np.meshgrid(*(2 * np.pi * np.arange(n) / n for n in (4, 4, 4, slices)), indexing="ij")
    mass = 1 / (2 * kappa) - sum(np.cos(p))
    denominator = 2 * kappa * (mass**2 + mu**2 + sum(np.sin(p) ** 2))
    scalar, twist, *vector = (
        np.fft.ifft(part / denominator, axis=3) for part in (mass, mu + 0 * mass, *np.sin(p))
    )
    pion = 12 * sum(abs(part) ** 2 for part in (scalar, twist, *vector)).mean(axis=(0, 1, 2))
    axial = -24 * (scalar.conj() * -1j * vector[3]).real.mean(axis=(0, 1, 2))
    assert source["pion"] == pytest.approx(pion, rel=1e-9)
    assert source["axial"] / pion == pytest.approx(axial / pion, abs=1e-10)


# What ms1 of openQCD 2.4.2 prints for RWTM2_EO on this field: the mean over 4,000 sources, its
# error, and the spread of one source.
OPENQCD_WEIGHT, OPENQCD_ERROR, SPREAD = 0.8390, 0.0018, 0.1146


@pytest.mark.parametrize(("solver", "sources"), [({}, 1000), ({"method": "multigrid"}, 100)])
def test_the_weight_is_openqcds(pfhmc, write_config, data, values, solver, sources):
    case = values["weight"]
    flags = ("--reweighting", sources, "--trust-weights")
    found = measure(pfhmc, write_config, data, case, {"mu0": case["mu0"]}, *flags, solver=solver)
    noise = SPREAD / math.sqrt(sources)
    assert found["weight"] == pytest.approx(case["weight"], abs=3 * noise)
    assert found["weight"] == pytest.approx(
        OPENQCD_WEIGHT, abs=3 * math.hypot(noise, OPENQCD_ERROR)
    )


def twisted(kappa, *masses):
    """From tmLQCD's masses, which hold the factor 2κ."""
    keys = zip(("mu", "mu_delta"), masses, strict=False)
    return {"kappa": kappa} | {key: mass / (2 * kappa) for key, mass in keys}


# The plaquettes that tmLQCD's sample inputs state for 4⁴, with their errors.
SAMPLES = {
    "hmc0": (0.62450, 5e-5, {"gauge": {"beta": 6}, "quarks": [twisted(0.177, 0.177)]}),
    "tmcloverdet": (
        0.57375,
        7e-5,
        {"gauge": {"beta": 5.6}, "dirac": {"c_sw": 1}, "quarks": [twisted(0.138, 0.01)]},
    ),
    "ndrat": (
        0.53347,
        17e-5,
        {
            "gauge": {"beta": 3.3, "action": "symanzik"},
            "quarks": [twisted(0.17, 0.01), twisted(0.17, 0.1105, 0.0935)],
        },
    ),
}
# As in test_improved.py.
PHASE_ERROR = 5e-4


def check_ensemble(pfhmc, name, trajectories, precision, **changes):
    expected, error, action = SAMPLES[name]
    config = action | {
        "lattice": [4, 4, 4, 4],
        "hmc": {"trajectories": trajectories, "start": "hot", "tune": {"until": 120}},
        "machine": {"backend": "cpu"},
        "output": {"save_every": 0},
    }
    (pfhmc.folder / "physics.json").write_text(json.dumps(config | changes))
    pfhmc("run", "physics.json", timeout=7200)
    summary = pfhmc.json("summary", "run")
    print(name, {key: summary[key] for key in ("plaquette", "exp_minus_dH", "acceptance")})
    plaquette, boltzmann = summary["plaquette"], summary["exp_minus_dH"]
    sigma = math.hypot(plaquette["error"], error, PHASE_ERROR)
    assert sigma < precision
    assert abs(plaquette["value"] - expected) < 3 * sigma
    assert abs(boltzmann["value"] - 1) < 3 * boltzmann["error"] < 0.2


def test_a_short_ensemble_of_four_flavours(pfhmc):
    check_ensemble(pfhmc, "ndrat", 400, 0.003)


@pytest.mark.long
@pytest.mark.parametrize("name", SAMPLES)
def test_long_ensemble(pfhmc, name):
    check_ensemble(pfhmc, name, 4000, 0.001)


@pytest.mark.long
def test_a_doublet_without_a_split_is_the_light_one(pfhmc):
    check_ensemble(pfhmc, "tmcloverdet", 3000, 0.001, quarks=[twisted(0.138, 0.01, 0)])
