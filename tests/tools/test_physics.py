"""The program's numbers against those of other codes."""

import json

import pytest

ACTIONS = {
    "plain": [{"kappa": 0.15, "steps": 6}],
    "2PF-1MP": [
        {
            "kappa": 0.15,
            "filters": [
                {"polynomial": 4, "steps": 7},
                {"polynomial": 14, "steps": 3},
                {"kappa": 0.14, "steps": 2},
            ],
            "steps": 3,
        }
    ],
    "quenched": [],
}

# The mean plaquette and its error on 4⁴ at β = 5.6: `ensembles` in peers/values.json of the
# reference data, the collection of what tmLQCD, Grid and openQCD gave.
BETA = 5.6
TWO_FLAVOURS = {"plaquette": 0.57336, "error": 0.00034}  # at κ = 0.15
QUENCHED = {"plaquette": 0.53833, "error": 0.00046}


@pytest.fixture
def values(data):
    return json.loads((data / "peers" / "values.json").read_text())


def test_every_file_gives_its_values(pfhmc, data):
    for folder in (data / "peers", data / "public"):
        for name, expected in json.loads((folder / "values.json").read_text())["files"].items():
            bare = expected["format"].startswith("LIME")
            extents = ["--lattice", *expected["lattice"]] if bare else []
            found = pfhmc.json("measure", folder / name, "--backend", "cpu", *extents)
            assert found["lattice"] == expected["lattice"], name
            for key in ("plaquette", "link_trace"):
                assert found[key] == pytest.approx(expected[key], abs=1e-14), name


def assert_measured(found, expected):
    for key in ("lambda_min", "lambda_max", "pion"):
        if key in found:
            assert found[key] == pytest.approx(expected[key], rel=1e-9, abs=0)
    flow = {point["t"]: point for point in found["flow"]}
    points = [point for point in expected["flow"] if point["t"] <= max(flow)]
    assert points
    for point in points:
        assert flow[point["t"]] == pytest.approx(point, rel=1e-10, abs=0)


def measure(pfhmc, data, values, *flags, **keywords):
    expected = values["measured"]
    field = data / "peers" / expected["file"]
    found = pfhmc.json("measure", field, "--kappa", expected["kappa"], *flags, **keywords)
    assert_measured(found, expected)
    return found


def test_spectrum_pion_and_flow(pfhmc, data, values):
    found = measure(pfhmc, data, values, "--spectrum", "--pion", "--flow", 1, "--backend", "cpu")
    assert {"lambda_min", "lambda_max", "pion"} <= found.keys()


def test_spectrum_and_flow_on_two_gpus(pfhmc, data, values):
    found = measure(pfhmc, data, values, "--spectrum", "--flow", 0.1, ranks=2, gpu="random:3")
    assert found["backend"] == "cuda"
    assert "lambda_min" in found


@pytest.mark.long
@pytest.mark.parametrize(("ranks", "order"), [(None, "random:4"), (2, "lazy")])
def test_all_measurements_on_gpus(pfhmc, data, values, ranks, order):
    flags = ("--spectrum", "--pion", "--flow", 1)
    assert measure(pfhmc, data, values, *flags, ranks=ranks, gpu=order)["backend"] == "cuda"


def test_pion_on_a_gpu_is_that_of_the_cpu(pfhmc, data):
    arguments = ("measure", data / "public" / "lat.sample.l4444", "--kappa", 0.02, "--pion")
    on_gpu = pfhmc.json(*arguments, "--backend", "cuda", gpu="lazy")
    on_cpu = pfhmc.json(*arguments, "--backend", "cpu")
    assert on_gpu["pion"] == pytest.approx(on_cpu["pion"], rel=1e-10, abs=0)


def check_ensemble(pfhmc, write_config, action, trajectories, precision):
    quarks = ACTIONS[action]
    expected = TWO_FLAVOURS if quarks else QUENCHED
    config = write_config(
        gauge={"beta": BETA, "steps": 11},
        quarks=quarks,
        hmc={"trajectories": trajectories, "length": 1.5, "warmup": 20},
        solver={"force_tolerance": 1e-6, "action_tolerance": 1e-10},
        output={"save_every": 0},
    )
    pfhmc.json("run", config, timeout=3600)
    summary = pfhmc.json("summary", "run", "--skip", 70)
    print(action, {key: summary[key] for key in ("plaquette", "exp_minus_dH", "acceptance")})
    plaquette, boltzmann = summary["plaquette"], summary["exp_minus_dH"]
    sigma = (plaquette["error"] ** 2 + expected["error"] ** 2) ** 0.5
    assert sigma < precision
    assert abs(plaquette["value"] - expected["plaquette"]) < 3 * sigma
    assert abs(boltzmann["value"] - 1) < 3 * boltzmann["error"] < 0.15
    assert 0.7 < summary["acceptance"]["value"] < 1


@pytest.mark.parametrize(
    ("action", "trajectories"), [("plain", 400), ("2PF-1MP", 300), ("quenched", 2000)]
)
def test_short_ensemble(pfhmc, write_config, action, trajectories):
    """Precise enough to tell two flavours from none, or from four, at over 3σ."""
    check_ensemble(pfhmc, write_config, action, trajectories, 0.004)


@pytest.mark.long
@pytest.mark.parametrize(
    ("action", "trajectories"), [("plain", 5000), ("2PF-1MP", 5000), ("quenched", 30000)]
)
def test_long_ensemble(pfhmc, write_config, action, trajectories):
    check_ensemble(pfhmc, write_config, action, trajectories, 0.0008)
