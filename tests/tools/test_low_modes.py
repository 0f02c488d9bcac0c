"""Solves and measurements on a field whose operator is all but singular, against dense algebra."""

import functools
import json

import numpy as np
import pytest
from pytest import approx

import plain_lattice as plain

LATTICE = (4, 4, 4, 4)
METHODS = ["cg", "bicgstab", "auto", "multigrid"]
PRECISIONS = ["double", "mixed", "half"]


class FluxField:
    """Rough links around a unit of flux in two planes, which gives H real eigenvalues."""

    def __init__(self):
        x, y, z, t = np.indices(LATTICE)
        angles = np.array([-4 * y * (x == 3), x, -4 * t * (z == 3), z]) * np.pi / 8
        flux = np.exp(1j * angles[..., None] * [1, -1, 0])[..., None] * np.eye(3)
        self.links = plain.random_su3((4, *LATTICE), 0.15, 1) @ flux
        self.is_even = np.repeat(plain.parity(LATTICE).ravel() == 0, 12)
        hop = plain.dense_hop(self.links)
        self.to_odd = hop[~self.is_even][:, self.is_even]
        self.pair = hop[self.is_even][:, ~self.is_even] @ self.to_odd
        values = np.linalg.eigvals(self.pair)
        self.critical = max(values[abs(values.imag) < 1e-9].real) ** -0.5

    def kappa(self, distance):
        return float(self.critical * (1 - distance))

    def m(self, distance):
        return np.eye(len(self.pair)) - self.kappa(distance) ** 2 * self.pair


@functools.cache
def flux_field():
    return FluxField()


@functools.cache
def dense_pion(distance):
    field = flux_field()
    s = np.zeros((len(field.is_even), 12), complex)
    s[field.is_even] = np.linalg.solve(field.m(distance), np.eye(len(field.pair), 12))
    s[~field.is_even] = field.kappa(distance) * field.to_odd @ s[field.is_even]
    return (abs(s) ** 2).reshape(64, 4, -1).sum((0, 2))


@functools.cache
def dense_spectrum(distance):
    return np.linalg.svd(flux_field().m(distance), compute_uv=False) ** 2


@pytest.fixture
def config_at(write_config, tmp_path):
    plain.write_nersc(tmp_path / "field", flux_field().links)

    def write(distance, method="auto", precision="mixed", twisted_mass=0, **changes):
        quark = {"kappa": flux_field().kappa(distance), "steps": 1, "twisted_mass": twisted_mass}
        solver = {"method": method, "precision": precision}
        if method == "multigrid":
            solver["multigrid"] = {"vectors": 6}
        hmc = {"trajectories": 2, "length": 1e-13, "start": {"file": "field"}}
        return write_config(quarks=[quark], solver=solver, hmc=hmc, **changes)

    return write


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("distance", [1e-4, 1e-6, 1e-9])
def test_the_pion_is_as_accurate_as_double_allows(pfhmc, config_at, distance, method, precision):
    config = config_at(distance, method, precision)
    found = pfhmc.json("measure", "field", "--config", config, "--pion")
    # M's condition number is about 1/distance.
    assert found["pion"] == approx(dense_pion(distance), rel=1e-9 + 1e-13 / distance)
    assert found.get("solver_floor", 0) < 1e-13 / distance
    assert distance > 1e-7 or found["solver_floor"] > 1e-12


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("method", METHODS)
def test_the_weight_of_a_mode_at_1e_minus_11(pfhmc, config_at, method, precision):
    modes = dense_spectrum(1e-6)
    twist = float(np.sqrt(modes.min() / 3))
    config = config_at(1e-6, method, precision, twist, measure={"reweighting": 16})
    found = pfhmc.json("measure", "field", "--config", config)
    exact = np.prod(1 - twist**4 / (modes + twist**2) ** 2)
    assert exact == approx(15 / 16, abs=1e-3)
    # One vector's estimate scatters by 0.06.
    assert found["weight"] == approx(exact, abs=0.045)


def test_the_spectrum_is_found_to_rounding(pfhmc, config_at):
    found = pfhmc.json("measure", "field", "--config", config_at(1e-6), "--spectrum")
    assert found["lambda_min"] == approx(dense_spectrum(1e-6).min(), abs=1e-14)
    singular = pfhmc.json("measure", "field", "--config", config_at(1e-12), "--spectrum")
    assert 0 <= singular["lambda_min"] < 1e-14


@pytest.mark.parametrize("method", ["cg", "bicgstab"])
@pytest.mark.parametrize("distance", [1e-3, 6e-4, 4e-4, 3e-4, 1e-4, 3e-5, 1e-5, 3e-6])
def test_low_precision_steps_up_before_it_crawls(pfhmc, config_at, method, distance):
    flags = "--config", config_at(distance), "--kappa", flux_field().kappa(distance)
    precisions = [f"--precision={precision}" for precision in PRECISIONS]
    solves = pfhmc.json("bench", "--field=field", *flags, "--method", method, *precisions)["solves"]
    iterations = {solve["precision"]: solve["iterations"] for solve in solves}
    # BiCGstab has plateaus in any precision, so one counts as a stall only from 200 iterations on.
    wait = 200 if method == "bicgstab" else 0
    assert iterations["half"] < 3 * (iterations["mixed"] + wait)
    assert iterations["mixed"] < 4 * iterations["double"]


def test_a_chain_measures_a_field_with_a_very_low_mode(pfhmc, config_at, read_history):
    measure = {"every": 1, "reweighting": 2, "pion": True}
    pfhmc("run", config_at(1e-6, twisted_mass=0.01, measure=measure))
    lines = read_history(name="measurements.jsonl")
    assert [line["pion"] for line in lines] == [approx(dense_pion(1e-6), rel=1e-5)] * 2
    assert all(0 <= line["weight"] < 1e-3 and "failed" not in line for line in lines)


@pytest.fixture
def failing(write_config):
    """The chain's heavy quarks converge in these iterations, and the measured ones do not."""
    measure = {"every": 2, "kappa": 0.23, "pion": True, "spectrum": True, "flow": 0.02}
    quarks = [{"kappa": 0.05, "steps": 2}]
    return write_config(quarks=quarks, solver={"max_iterations": 20}, measure=measure)


def assert_only_the_pion_failed(line):
    ((name, error),) = [(item["measurement"], item["error"]) for item in line["failed"]]
    assert name == "pion"
    assert "max_iterations" in error
    assert line.keys() & {"pion", "sources", "lambda_min", "flow"} == {"lambda_min", "flow"}


@pytest.mark.parametrize("ranks", [None, 2])
def test_a_failed_measurement_is_recorded_and_leaves_the_chain(pfhmc, failing, read_history, ranks):
    stderr = pfhmc("run", failing, ranks=ranks).stderr
    assert "warning: trajectory 2: the measurement of the pion has failed" in stderr
    first, second = read_history(name="measurements.jsonl")
    assert_only_the_pion_failed(first)
    assert_only_the_pion_failed(second)
    pfhmc("run", failing, "--output=plain", "--set=measure=null")
    assert [line["dH"] for line in read_history()] == [line["dH"] for line in read_history("plain")]


def test_measure_records_a_failure_and_goes_on(pfhmc, failing):
    pfhmc("run", failing, "--set=measure=null")
    files = "run/cfg_000002.ildg", "run/cfg_000004.ildg"
    result = pfhmc("measure", *files, "--config", failing, "--output=out", status=1)
    assert "the measurement of the pion has failed" in result.stderr
    first, second = (pfhmc.folder / "out/measurements.jsonl").read_text().splitlines()
    assert_only_the_pion_failed(json.loads(first))
    assert_only_the_pion_failed(json.loads(second))


def test_a_folder_tries_a_failed_measurement_again(pfhmc, failing, read_history):
    pfhmc("run", failing, "--set=measure=null")
    command = "measure", "run/cfg_000002.ildg", "run/cfg_000004.ildg", "--config", failing
    pfhmc(*command, "--output=out", status=1)
    for folder in ("out", "fresh"):
        assert pfhmc.json(*command, "--output", folder, "--set=solver=null")["measured"] == 2
    again, fresh = (read_history(folder, "measurements.jsonl") for folder in ("out", "fresh"))
    assert [line["pion"] for line in again] == [line["pion"] for line in fresh]
    assert pfhmc.json(*command, "--output=out")["skipped"] == 2
