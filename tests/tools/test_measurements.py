"""Measurements against other codes' values, and against free quarks in momentum space."""

import json
import struct

import numpy as np
import pytest

CASES = range(8)


@pytest.fixture
def measure(pfhmc, tmp_path):
    def run(field, config, *flags, **keywords):
        (tmp_path / "action.json").write_text(json.dumps(config))
        backend = "cuda" if "gpu" in keywords else "cpu"
        arguments = (field, "--config", "action.json", "--backend", backend, *flags)
        return pfhmc.json("measure", *arguments, **keywords)

    return run


@pytest.fixture
def fields(data):
    cases = json.loads((data / "peers" / "improved.json").read_text())["fields"]
    assert len(cases) == len(CASES)
    return [case | {"file": data / "peers" / case["file"]} for case in cases]


def assert_meets(found, case):
    for key in case.keys() - {"file", "config"}:
        assert found[key] == pytest.approx(case[key], rel=1e-8, abs=0), key


@pytest.mark.parametrize("number", CASES)
def test_improved_actions_give_the_values_of_other_codes(measure, fields, number):
    case = fields[number]
    assert_meets(measure(case["file"], case["config"], "--pion"), case)


@pytest.mark.parametrize("number", [2, 5])
@pytest.mark.parametrize("walls", [False, True], ids=["point", "walls"])
def test_two_ranks_measure_the_same_bits(measure, fields, number, walls):
    case = fields[number]
    config = case["config"] | {"quarks": [{"kappa": 0.12, "twisted_mass": 0.05}]}
    if walls:
        config["measure"] = {"wall_sources": 2, "reweighting": 1, "flow": 0.02}
    found = measure(case["file"], config, "--pion", ranks=2)
    assert found == measure(case["file"], config, "--pion")
    if not walls:
        assert_meets(found, case)


@pytest.mark.long
@pytest.mark.parametrize("number", [2, 5, 6])
def test_gpus_give_the_values_of_other_codes(measure, fields, number):
    case = fields[number]
    assert_meets(measure(case["file"], case["config"], "--pion", gpu="random:2"), case)


def test_a_gpu_measures_an_open_field_as_the_cpu_does(measure, fields):
    case = fields[5]
    config = case["config"] | {
        "quarks": [{"kappa": 0.02, "twisted_mass": 0.1}],
        "measure": {"pion": True, "wall_sources": 1, "reweighting": 1, "flow": 0.01},
    }
    found, expected = measure(case["file"], config, gpu="lazy"), measure(case["file"], config)
    for key in ("plaquette_slices", "gauge_action", "ln_det_odd", "weight"):
        assert found[key] == pytest.approx(expected[key], rel=1e-9), key
    for group in ("sources", "flow"):
        for key, value in expected[group][-1].items():
            assert found[group][-1][key] == pytest.approx(value, rel=1e-7, abs=0), key


def unit_field(path, times):
    """Unit links on 4³ × times, in openQCD's format."""
    link = np.eye(3, dtype="<c16").tobytes()
    path.write_bytes(struct.pack("<4id", times, 4, 4, 4, 3.0) + link * (4 * 64 * times))
    return path


def momenta(times):
    space = 2 * np.pi * np.arange(4) / 4
    return np.meshgrid(
        space, space, space, (2 * np.arange(times) + 1) * np.pi / times, indexing="ij"
    )


def free_correlators(kappa, times):
    """From D⁻¹ = (w − iγ·s) / (w² + s²), for a source at time 0."""
    p = momenta(times)
    w = 1 - 2 * kappa * sum(np.cos(q) for q in p)
    s = [2 * kappa * np.sin(q) for q in p]
    denominator = w**2 + sum(x**2 for x in s)
    waves = np.exp(1j * np.outer(p[3][0, 0, 0], np.arange(times))) / times
    scalar, *vector = ((x / denominator) @ waves for x in [w, *(-1j * x for x in s)])
    pion = 12 * sum(abs(x) ** 2 for x in [scalar, *vector]).mean(axis=(0, 1, 2))
    return pion, -24 * (scalar.conj() * vector[3]).real.mean(axis=(0, 1, 2))


def free_config(times, **sections):
    return {"lattice": [4, 4, 4, times], "gauge": {"beta": 1}} | sections


@pytest.mark.parametrize("time", [0, 5])
def test_free_quarks_give_their_correlators_and_their_mass(measure, tmp_path, time):
    kappa, times = 0.12, 24
    config = free_config(times, measure={"kappa": kappa, "pion": True, "source_time": time})
    [source] = measure(unit_field(tmp_path / "unit", times), config)["sources"]
    pion, axial = (np.roll(source[key], -time) for key in ("pion", "axial"))
    expected = free_correlators(kappa, times)
    assert pion == pytest.approx(expected[0], rel=1e-9)
    assert axial / pion == pytest.approx(expected[1] / expected[0], abs=1e-9)
    # At rest, both correlators fall as exp(−2Et) with E = ln(1 + m), on either side.
    mass = np.sinh(2 * np.log(1 / (2 * kappa) - 3)) / 2
    for t in (10, 14):
        assert (axial[t + 1] - axial[t - 1]) / (4 * pion[t]) == pytest.approx(mass, rel=0.02)


def test_a_heavy_quark_is_right_far_below_the_tolerance(measure, tmp_path):
    kappa, times = 0.01, 48
    config = free_config(times, measure={"kappa": kappa, "pion": True})
    pion = measure(unit_field(tmp_path / "unit", times), config)["pion"]
    # Each spatial momentum has one pole, at cosh E = 1 + (m² + s²) / (2 (1 + m)).
    p = [q[..., 0] for q in momenta(times)[:3]]
    m = 1 / (2 * kappa) - 1 - sum(np.cos(q) for q in p)
    s2 = sum(np.sin(q) ** 2 for q in p)
    energy = np.arccosh(1 + (m**2 + s2) / (2 * (1 + m)))
    squares = np.sinh(energy) ** 2 + s2 + (1 + m - np.cosh(energy)) ** 2
    amplitude = 12 * squares / (4 * kappa * (1 + m) * np.sinh(energy)) ** 2
    for t in range(1, 21):
        assert pion[t] == pytest.approx(
            (amplitude * np.exp(-2 * energy * t)).mean(), rel=1e-8, abs=0
        )
    assert pion[20] < 1e-60


def test_walls_estimate_the_point_correlators(measure, tmp_path):
    config = free_config(8, measure={"kappa": 0.1, "pion": True, "wall_sources": 100})
    found = measure(unit_field(tmp_path / "unit", 8), config)
    assert "pion" not in found
    for key, expected in zip(("pion", "axial"), free_correlators(0.1, 8), strict=True):
        samples = np.array([np.roll(wall[key], -wall["time"]) for wall in found["sources"]])
        error = samples.std(axis=0) / 10
        assert all(abs(samples.mean(axis=0) - expected) < 4 * error)
        assert error[1] < 0.02 * abs(expected[1])


def test_the_weight_is_the_product_of_the_doublets_determinants(measure, tmp_path):
    quarks = [{"kappa": 0.11, "twisted_mass": 0.12}, {"kappa": 0.1, "twisted_mass": 0.14}]
    single = {"kappa": 0.1, "flavours": 1}
    config = free_config(4, quarks=[quarks[0], single, quarks[1]], measure={"reweighting": 50})
    weight = measure(unit_field(tmp_path / "unit", 4), config)["weight"]
    p = momenta(4)
    hop = 2 * sum(np.cos(q) for q in p) + 2j * np.sqrt(sum(np.sin(q) ** 2 for q in p))
    expected, variance = 1, 0
    for quark in quarks:
        # Each momentum has 12 modes, and the even sites have half of them.
        k, m2 = abs(1 - (quark["kappa"] * hop) ** 2) ** 2, quark["twisted_mass"] ** 2
        x = m2**2 / (k * (k + 2 * m2))
        expected *= np.prod((1 + x) ** -6.0)
        variance += np.prod(((1 + x) ** 2 / (1 + 2 * x)) ** 6) - 1
    error = np.sqrt(variance / 50)
    assert expected < 0.6 and error < 0.01
    assert weight == pytest.approx(expected, rel=4 * error)


def test_a_clover_term_that_is_not_positive_is_named(pfhmc, fields, tmp_path):
    case = fields[0]
    (tmp_path / "action.json").write_text(json.dumps(case["config"] | {"dirac": {"c_sw": 10}}))
    result = pfhmc("measure", case["file"], "--config", "action.json", "--pion", status=1)
    assert "not positive" in result.stderr
