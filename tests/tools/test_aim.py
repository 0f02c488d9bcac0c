"""`pfhmc aim` on made-up ensembles whose masses are known functions of κ, and on real ones."""

import json
import math

import numpy as np
import pytest
from pytest import approx

from made_up_runs import CRITICAL, SLICES, T0, make_mesons, meson_mass, quark_mass, write_stream


@pytest.fixture
def ensemble(tmp_path):
    """Writes a folder with a doublet and perhaps a single flavour, each time with a new seed."""
    seeds = iter(range(1, 1000))

    def write(*kappas, count=100, mu=0, lines=None, **action):
        seed = next(seeds)
        quarks = [{"kappa": kappa, "flavours": 2 - k} for k, kappa in enumerate(kappas)]
        lines = lines or make_mesons(count, kappas, seed)
        if mu:
            quarks[0]["mu"] = mu
            for line in lines:
                line["valence_quarks"][0]["mu"] = mu
        return write_stream(tmp_path / f"run{seed}", lines, seed, quarks=quarks, **action).name

    return write


def assert_kappas(result, *expected):
    for quark, kappa in zip(result["quarks"], expected, strict=True):
        assert quark["kappa"]["value"] == approx(kappa, abs=3.5 * quark["kappa"]["error"])
        assert quark["kappa"]["error"] < 1e-4


@pytest.mark.parametrize(("kappa", "outside"), [(0.1505, 0), (0.1515, 0.5)])
def test_two_ensembles_give_the_kappa_of_a_pion(pfhmc, ensemble, kappa, outside):
    folders = ensemble(0.15, 0.148), ensemble(0.151, 0.148)
    result = pfhmc.json("aim", *folders, "--target", f"m_pi={meson_mass(kappa, kappa)}")
    assert_kappas(result, kappa, 0.148)
    assert result["extrapolation"] == approx(outside, abs=0.03)
    assert any("extrapolates" in warning for warning in result["warnings"]) == (outside > 0)


def test_two_targets_give_two_kappas(pfhmc, ensemble):
    folders = [ensemble(*k) for k in [(0.15, 0.148), (0.151, 0.148), (0.151, 0.146), (0.15, 0.146)]]
    pion, kaon = meson_mass(0.1505, 0.1505), meson_mass(0.1505, 0.147)
    for targets in (
        {"m_pi": pion, "m_k": kaon},
        {"phi2": 8 * T0 * pion**2, "m_pcac_1_1": quark_mass(0.147)},
    ):
        words = (f"{name}={value}" for name, value in targets.items())
        result = pfhmc.json("aim", *folders, "--target", *words)
        assert_kappas(result, 0.1505, 0.147)
        assert result["extrapolation"] == 0
        assert [target["degrees_of_freedom"] for target in result["targets"]] == [1, 1]


def test_the_zero_of_the_pcac_mass_is_maximal_twist(pfhmc, ensemble):
    folders = ensemble(0.15, mu=0.01), ensemble(0.151, mu=0.01)
    assert_kappas(pfhmc.json("aim", *folders, "--target", "m_pcac=0"), CRITICAL)
    assert "follows mu" in pfhmc("aim", *folders, "--target", "m_pi=0.3", status=2).stderr


def test_the_error_is_the_scatter(pfhmc, ensemble):
    target = f"--target=phi2={8 * T0 * meson_mass(0.1512, 0.1512) ** 2}"
    results = [pfhmc.json("aim", ensemble(0.15), ensemble(0.151), target) for _ in range(30)]
    kappas = [result["quarks"][0]["kappa"] for result in results]
    scatter = np.std([kappa["value"] for kappa in kappas], ddof=1)
    assert np.mean([kappa["error"] for kappa in kappas]) == approx(scatter, rel=0.35)


def test_one_ensemble_serves_with_its_derivatives(pfhmc, ensemble):
    """A field's m² is 0.16 + 0.01 z for a Gaussian z. Its valence slope is 3, and ∂S/∂m = −200 z
    adds 2 to that."""
    lines = []
    d = np.arange(SLICES)
    for k, z in enumerate(np.random.default_rng(2).normal(size=3000)):
        m = math.sqrt(0.16 + 0.01 * z)
        # With one size in the middle of the window, the mean has the mean mass.
        pion = np.cosh(m * (d - SLICES / 2)) / math.cosh(m * (SLICES / 2 - 4.5))
        logarithmic = (d - SLICES / 2) * np.tanh(m * (d - SLICES / 2))
        source = {"time": 0, "pion": list(pion), "axial": [0] * SLICES}
        half = source | {"pion": list(pion * logarithmic * 3 / (2 * m) / 2)}
        meson = {"quarks": [0, 0], "sources": [source], "derivatives": [[half], [half]]}
        lines.append(
            {
                "trajectory": k + 1,
                "plaquette": 0.6 + 1e-3 * z,
                "valence_quarks": [{"kappa": 0.15}],
                "mesons": [meson],
                "action_derivatives": [1e5 - 200 * z],
            }
        )
    folder = ensemble(0.15, lines=lines)
    result = pfhmc.json("aim", folder, "--target", "m_pi=0.36", "--fit-window", "3:5")
    assert result["uses_derivatives"]
    assert result["targets"][0]["slope"] == approx(5 / 2, rel=0.03)
    assert_kappas(result, 0.5 / (0.5 / 0.15 + (0.36**2 - 0.16) / 5))
    assert result["extrapolation"] == approx(0.19, abs=0.01)


def test_what_cannot_be_aimed_at_is_refused(pfhmc, ensemble):
    first, second = ensemble(0.15, count=30), ensemble(0.151, count=30)
    for arguments, message in [
        ((first, ensemble(0.151, gauge={"beta": 6.1}), "m_pi=0.4"), "gauge.beta is 6.0 there"),
        ((first, ensemble(0.151, dirac={"c_sw": 1}), "m_pi=0.4"), "dirac.c_sw"),
        ((first, ensemble(0.15), "m_pi=0.4"), "vary in 0 independent ways"),
        ((first, ensemble(0.151, lines=make_mesons(30, [0.14])), "m_pi=0.4"), "partially quenched"),
        ((first, "m_pi=0.4"), "needs mass derivatives"),
        ((first, second, "m_k=0.4"), "no measurement of m_k"),
        ((first, second, "m_rho=0.4"), "none of m_pi"),
        ((first, second, "m_pi"), "m_pi=VALUE"),
        ((first, second, "m_pi=-1"), "above 0"),
        ((first, second, "m_pi=0,4"), "m_pi=VALUE"),
        ((first, second, "m_pcac=-5"), "too far"),
    ]:
        *folders, target = arguments
        assert message in pfhmc("aim", *folders, "--target", target, status=2).stderr
    both = ("--target", "m_pi=0.4", "m_pcac=0.01")
    assert "as many targets" in pfhmc("aim", first, second, *both, status=2).stderr


def test_a_strange_meson_is_not_taken_for_the_pion(pfhmc, ensemble):
    folders = [
        ensemble(k, 0.14, lines=make_mesons(30, [0.14], seed))
        for seed, k in enumerate((0.15, 0.151))
    ]
    assert (
        "not of all its quarks" in pfhmc("aim", *folders, "--target", "m_pi=0.4", status=2).stderr
    )


def test_the_next_config_measures_and_has_a_folder_of_its_own(pfhmc, ensemble, tmp_path):
    arguments = ("aim", "--target", "m_pi=0.4", ensemble(0.15), ensemble(0.151), "--output")
    assert "holds a chain" in pfhmc(*arguments, "run1.json", status=2).stderr
    kappa = pfhmc.json(*arguments, "next.json")["quarks"][0]["kappa"]["value"]
    pfhmc("check", "next.json")
    config = json.loads((tmp_path / "next.json").read_text())
    assert config["quarks"][0]["kappa"] == approx(kappa, abs=1e-8)
    assert (config["measure"]["mesons"], config["measure"]["flow"], config["hmc"]["seed"]) == (
        True,
        3,
        3,
    )
    assert "exists" in pfhmc(*arguments, "next.json", status=2).stderr


def run_near(pfhmc, name, kappa, seed):
    config = {
        "lattice": [4, 4, 4, 24],
        "gauge": {"beta": 5.2},
        "quarks": [{"kappa": kappa}],
        "hmc": {"trajectories": 650, "seed": seed, "tune": {"until": 50}},
        "measure": {"every": 2, "mesons": True, "wall_sources": 2, "derivatives": 2},
        "output": {"directory": name, "save_every": 50},
    }
    (pfhmc.folder / f"{name}.json").write_text(json.dumps(config))
    pfhmc("run", f"{name}.json", "--backend", "cpu", timeout=7200)
    return name


@pytest.mark.long
def test_a_run_at_the_aim_has_the_wished_pion(pfhmc):
    folders = run_near(pfhmc, "heavy", 0.15, 1), run_near(pfhmc, "light", 0.16, 2)
    wish = np.mean([run["m_pi"]["value"] for run in pfhmc.json("summary", *folders)["runs"]])
    between = pfhmc.json("aim", *folders, f"--target=m_pi={wish}", "--output", "next.json")
    pfhmc("run", "next.json", "--backend", "cpu", timeout=7200)
    found = pfhmc.json("summary", "next")["m_pi"]
    alone = pfhmc.json("aim", "next", f"--target=m_pi={wish}")["targets"][0]["slope"]
    print(wish, between["quarks"], found, alone, between["targets"][0]["slope"])
    assert found["value"] == approx(wish, rel=0.02)
    assert found["error"] < 0.007 * wish
    assert alone == approx(between["targets"][0]["slope"], rel=0.3)
