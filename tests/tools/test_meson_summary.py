"""Mesons, foreign weights and the cost of an independent field in `pfhmc summary`."""

import math
import struct

import numpy as np
import pytest
from pyerrors.input.openQCD import read_rwms
from pytest import approx

from made_up_runs import (
    T0,
    make_measurements,
    make_mesons,
    meson_mass,
    quark_mass,
    slow_noise,
    write_stream,
)
from pfhmc_plot import observables

LIGHT, STRANGE = 0.151, 0.148


def expected_values():
    pion, kaon = meson_mass(LIGHT, LIGHT), meson_mass(LIGHT, STRANGE)
    mean = (quark_mass(LIGHT) + quark_mass(STRANGE)) / 2
    return {
        "m_pi": pion,
        "m_k": kaon,
        "phi2": 8 * T0 * pion**2,
        "phi4": 8 * T0 * (kaon**2 + pion**2 / 2),
        "m_pcac_0_1": mean,
        # The correlator is exp(−md), so G² = 2m · 4κκ′.
        "f_k": 2 * mean * math.sqrt(8 * kaon * LIGHT * STRANGE) / (kaon * math.sinh(kaon)),
    }


@pytest.mark.parametrize("is_open", [False, True])
@pytest.mark.parametrize("kappas", [(LIGHT, STRANGE), (STRANGE, LIGHT)])
def test_known_mesons_are_found(pfhmc, tmp_path, is_open, kappas):
    result = pfhmc.json(
        "summary", write_stream(tmp_path / "run", make_mesons(400, kappas, 1, is_open))
    )
    for name, expected in expected_values().items():
        found = result[name]
        assert found["value"] == approx(expected, abs=3.5 * found["error"]), name
        assert 0 < found["error"] < 0.03 * expected, name


def test_errors_keep_the_correlation_of_the_flow_with_the_masses(pfhmc, tmp_path):
    """The flow is on every second field alone. Errors are held to the scatter of many chains."""
    folders = []
    for seed in range(1, 41):
        lines = make_mesons(120, (LIGHT, STRANGE), seed)
        for line in lines[::2]:
            del line["flow"]
        folders.append(write_stream(tmp_path / str(seed), lines, seed))
    runs = pfhmc.json("summary", *folders, "--fit-window", "3:12")["runs"]
    for name in "phi2", "phi4", "f_k":
        scatter = np.std([run[name]["value"] for run in runs], ddof=1)
        assert np.mean([run[name]["error"] for run in runs]) == approx(scatter, rel=0.3), name

    def relative(run, name):
        return run[name]["error"] / run[name]["value"]

    # A greater energy lowers t0 and raises the mass, so their errors partly cancel.
    apart = np.mean([math.hypot(relative(run, "t0"), 2 * relative(run, "m_pi")) for run in runs])
    assert np.mean([relative(run, "phi2") for run in runs]) < 0.92 * apart


def test_a_split_doublet_gives_no_kaon_and_a_twist_its_own_decay_constant(pfhmc, tmp_path):
    lines = make_mesons(100, (LIGHT, LIGHT))
    for line in lines:
        line["valence_quarks"][0] |= {"mu": 0.004}
        line["valence_quarks"][1] |= {"mu": 0.1, "is_split": True}
    result = pfhmc.json("summary", write_stream(tmp_path / "run", lines))
    assert "m_k" not in result
    mass = meson_mass(LIGHT, LIGHT)
    expected = 0.008 * math.sqrt(8 * mass) * LIGHT / (mass * math.sinh(mass))
    assert result["f_pi"]["value"] == approx(expected, abs=3 * result["f_pi"]["error"])


@pytest.mark.parametrize("damage", ["pair", "quark", "length"])
def test_damaged_mesons_are_named(pfhmc, tmp_path, damage):
    lines = make_mesons(3, (LIGHT, STRANGE))
    line = lines[1]
    {"pair": line["mesons"], "quark": line["valence_quarks"]}.get(
        damage, line["mesons"][2]["sources"][0]["pion"]
    ).pop()
    assert "line 2" in pfhmc("summary", write_stream(tmp_path / "run", lines), status=2).stderr


def ms1_file(version, numbers, logarithms):
    """`logarithms` has an array [field, factor, source] for each weight."""
    counts = [len(logarithms) * (2 if version == "2.0" else 1)]
    counts += [x.shape[axis] for axis in (1, 2) for x in logarithms] + [0] * (version == "2.0")
    content = struct.pack(f"{len(counts)}i", *counts)
    for k, number in enumerate(numbers):
        content += struct.pack("i", number)
        for x in (weight[k] for weight in logarithms):
            if version == "1.6":
                content += np.stack([x + 7, x], axis=1).tobytes()
                continue
            for array in x + 7, x:
                content += struct.pack("4i", 2, x.shape[0], 2 * x.shape[1], 8)
                content += np.stack([array, 0 * array], axis=2).tobytes()
    return content


@pytest.mark.parametrize("version", ["text", "1.6", "2.0"])
def test_weights_from_elsewhere_are_applied(pfhmc, tmp_path, version):
    lines = make_measurements(30, every=1)
    folder = write_stream(tmp_path / "run", lines)
    numbers = [line["trajectory"] for line in lines]
    random = np.random.default_rng(1)
    file = tmp_path / "Xr0.ms1.dat"
    if version == "text":
        weights = random.uniform(-0.1, 1, 30)
        rows = (f"{n}\t{w:.17e}  # a comment\r\n" for n, w in zip(numbers, weights, strict=True))
        file.write_text("# number, weight\n\n" + "".join(rows))
    else:
        logarithms = [random.normal(0, 0.5, (30, *shape)) for shape in ((2, 3), (1, 4))]
        file.write_bytes(ms1_file(version, numbers, logarithms))
        parts = read_rwms(str(tmp_path), "X", version=version, postfix="ms1")
        weights = np.prod([part.deltas["X|r0"] + part.value for part in parts], axis=0)
    result = pfhmc.json("summary", folder, "--weights", file)
    expected = np.average([line["plaquette"] for line in lines], weights=weights)
    assert result["reweighted"]
    assert result["plaquette"]["value"] == approx(expected, rel=1e-13)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"2 1\n6 1\n", "field 4 of run has no weight"),
        (b"2 1\n4 1\n4 1\n6 1\n", "field 4 is there twice"),
        (b"2 1\n4 1,5\n", "line 2"),
        (b"2.5 1\n", "line 1"),
        (b"2 1 3\n", "line 1"),
        (b"2 nan\n", "line 1"),
        (b"2 1\n4 -1\n6 0\n", "not positive"),
        (struct.pack("4id", 1, 1, 2, 2, 0.5), "openQCD"),
    ],
)
def test_bad_weights_are_refused(pfhmc, tmp_path, content, message):
    write_stream(tmp_path / "run", make_measurements(3))
    (tmp_path / "weights").write_bytes(content)
    assert message in pfhmc("summary", "run", "--weights", "weights", status=2).stderr


@pytest.mark.parametrize("slowest", ["flowed_energy", "charge_squared"])
def test_the_cost_of_an_independent_field(pfhmc, tmp_path, slowest):
    count, memory = 6000, 0.9
    slow = slow_noise(np.random.default_rng(5), count, memory=memory)
    fast = np.random.default_rng(6).normal(size=count)
    energy, charge = (slow, fast) if slowest == "flowed_energy" else (fast, slow)
    lines = [
        {
            "trajectory": 2 * k + 2,
            "plaquette": 0.6 + 1e-3 * fast[k],
            "flow": [
                {"t": 2, "plaquette": 1, "energy": 0.05 + 1e-3 * energy[k], "charge": charge[k]}
            ],
        }
        for k in range(count)
    ]
    result = pfhmc.json("summary", write_stream(tmp_path / "run", lines))
    cost = result["cost_per_independent_field"]
    # The square of a Gaussian series has the square of its memory. A trajectory takes 1 s.
    rho = memory if slowest == "flowed_energy" else memory**2
    assert (cost["observable"], cost["is_upper_bound"]) == (slowest, False)
    assert cost["value"] == approx(2 * (1 + rho) / (1 - rho), abs=3 * cost["error"])
    assert cost["error"] < 0.25 * cost["value"]


def test_the_kaon_has_a_heavier_quark_and_opposite_twists_no_decay_constant(pfhmc, tmp_path):
    lines = make_mesons(30, (LIGHT, LIGHT, STRANGE))
    for line in lines:
        line["valence_quarks"][0]["mu"], line["valence_quarks"][1]["mu"] = 0.01, -0.01
    folder = write_stream(tmp_path / "run", lines)
    result = pfhmc.json("summary", folder)
    assert result["m_k"]["value"] == result["m_ps_0_2"]["value"] > result["m_pi"]["value"]
    assert result["f_0_1"]["value"] is None
    assert observables.load(folder, program=str(pfhmc.binary)).pion is None
