"""pfhmc tune, against what the tuned configs then do."""

import json
import math
from statistics import fmean

import pytest

from improved_actions import OPEN
from run_support import digests

PLAIN = [{"kappa": 0.15, "steps": 6}]
PF_MP = [
    {
        "kappa": 0.15,
        "filters": [{"polynomial": 4, "steps": 7}, {"kappa": 0.13, "steps": 4}],
        "steps": 3,
    }
]
BY_COUNT = ("--minimize", "n_mat")


@pytest.fixture
def thermalized(pfhmc, write_config):
    """Makes a config whose folder holds a chain in equilibrium."""

    def make(quarks, lattice=(4, 4, 4, 4), beta=5.6, **changes):
        config = write_config(
            lattice=lattice,
            gauge={"beta": beta, "steps": 16},
            quarks=quarks,
            hmc={"trajectories": 40, "length": 1.5, "warmup": 10},
            output={"save_every": 0},
            **changes,
        )
        pfhmc("run", config, "--set=solver.force_tolerance=1e-5", timeout=3600)
        return config

    return make


def tuned(pfhmc, config, *flags, name="tuned.json", **keywords):
    report = pfhmc.json("tune", config, "--output", name, *flags, **keywords)
    return report, json.loads((pfhmc.folder / name).read_text())


def continued(pfhmc, name, first, count, *flags):
    """The summary of so many more trajectories with this config."""
    pfhmc("run", name, f"--set=hmc.trajectories={first + count}", *flags, timeout=3600)
    return pfhmc.json("summary", "run", "--skip", first)


def mean_rejection(history):
    return fmean(max(0, -math.expm1(-line["dH"])) for line in history)


def test_the_tuned_chain_does_what_was_predicted(pfhmc, thermalized):
    config = thermalized(PLAIN)
    before = digests(pfhmc.folder / "run")
    report, _ = tuned(pfhmc, config, *BY_COUNT)
    assert digests(pfhmc.folder / "run") == before
    assert report["field"].endswith("checkpoint_000040.ildg")
    assert report["confirmed"]
    summary = continued(pfhmc, "tuned.json", 40, 400)
    assert summary["acceptance"]["value"] == pytest.approx(report["acceptance"]["value"], abs=0.08)
    assert summary["cost"]["value"] == pytest.approx(report["cost"]["value"], rel=0.2)
    for term, found in zip(report["terms"], summary["terms"], strict=True):
        assert term["name"] == found["name"]
        assert term["force_avg"] == pytest.approx(found["force_avg"]["value"], rel=0.1)


def forecast_and_measured_rejection(pfhmc, read_history, config, first, count, *flags):
    """For the config's own steps. There is no time for trials, so the forecast stands alone."""
    pins = ("--pin", "steps", "--pin", "scheme", "--pin", "ellipse", "--time-limit", 0.001)
    report, _ = tuned(pfhmc, config, "--set=hmc.length=2", *flags, *pins, *BY_COUNT)
    continued(pfhmc, "tuned.json", first, count)
    return 1 - report["acceptance"]["value"], mean_rejection(read_history("run")[first:])


@pytest.mark.long
def test_the_resonance_of_a_coarse_term_is_predicted(pfhmc, thermalized, read_history):
    # Four steps of the correction cause most of this schedule's ΔH, and no power of h shows it.
    quark = {"kappa": 0.163, "ellipse": {"mu": 1.27, "nu": 0.953}, "steps": 8}
    quark["filters"] = [{"polynomial": 6, "steps": 6, "scheme": "force-gradient"}]
    config = thermalized([quark], lattice=(4, 4, 8, 8), beta=5.3)
    continued(pfhmc, config, 40, 80, "--set=solver.force_tolerance=1e-5")
    steps = ("--set=quarks.0.steps=4", "--set=gauge.steps=12", "--set=gauge.scheme=force-gradient")
    forecast, measured = forecast_and_measured_rejection(
        pfhmc, read_history, config, 120, 300, *steps
    )
    assert forecast == pytest.approx(measured, abs=0.08)


def test_the_beat_of_two_terms_is_predicted(pfhmc, thermalized, read_history):
    # One more gauge step would leave a sixth of the rejections.
    config = thermalized([{"kappa": 0.14, "steps": 10}])
    steps = ("--set=gauge.steps=19", "--set=hmc.scheme=force-gradient")
    forecast, measured = forecast_and_measured_rejection(
        pfhmc, read_history, config, 40, 150, *steps
    )
    assert forecast == pytest.approx(measured, rel=0.4)


def tuned_quenched(pfhmc, thermalized, scheme, acceptance):
    config = thermalized(None, lattice=(4, 4, 8, 8))
    flags = (f"--set=gauge.scheme={scheme}", "--pin", "gauge:scheme", "--acceptance", acceptance)
    return tuned(pfhmc, config, *flags)


# On so small a lattice, the force-gradient scheme accepts 98% at its longest safe step.
@pytest.mark.parametrize(
    ("scheme", "wanted"), [("leapfrog", 0.8), ("2mn", 0.8), ("force-gradient", 0.99)]
)
def test_a_quenched_chain_reaches_the_wanted_acceptance(
    pfhmc, thermalized, read_history, scheme, wanted
):
    def rejection(first, *flags):
        continued(pfhmc, "tuned.json", first, 500, *flags)
        return mean_rejection(read_history("run")[first:])

    report, written = tuned_quenched(pfhmc, thermalized, scheme, wanted)
    assert written["gauge"]["scheme"] == scheme
    measured = rejection(40)
    assert measured == pytest.approx(1 - report["acceptance"]["value"], rel=0.4)
    assert measured < 1.25 * (1 - wanted)
    assert rejection(540, f"--set=gauge.steps={int(0.75 * written['gauge']['steps'])}") > 1 - wanted


def test_stability_comes_before_a_low_acceptance(pfhmc, thermalized):
    report, _ = tuned_quenched(pfhmc, thermalized, "force-gradient", 0.5)
    (gauge,) = report["terms"]
    assert gauge["steps"] == math.ceil(1.5 * gauge["force_max"] / 2)
    assert report["acceptance"]["value"] > 0.9


def test_pinned_steps_beyond_the_stability_limit_are_reported(pfhmc, thermalized):
    config = thermalized([{"kappa": 0.17, "steps": 12}], beta=5.0)
    coarse = ("--set=quarks.0.steps=2", "--set=quarks.0.scheme=leapfrog")
    pins = ("--pin", "det(0.17):steps", "--pin", "det(0.17):scheme")
    report, _ = tuned(pfhmc, config, *coarse, *pins, *BY_COUNT)
    assert report["terms"][1]["top_frequency"] * 1.5 / 2 > 2
    assert not report["confirmed"]
    assert report["acceptance"]["value"] < 0.1

    report, _ = tuned(pfhmc, config, "--force", *coarse, *pins[2:], *BY_COUNT)
    quark = report["terms"][1]
    assert quark["top_frequency"] * 1.5 / quark["steps"] <= 0.6 * 2
    assert report["confirmed"]


def test_quick_mode_follows_the_papers_recipe(pfhmc, thermalized):
    config = thermalized(PF_MP)
    # Trials would add surveys, and the reported forces would not be those behind the steps.
    report, written = tuned(pfhmc, config, "--quick", "--acceptance", 0.98, "--time-limit", 0.001)
    names = [term["name"] for term in report["terms"]]
    assert names == ["gauge", "P4", "correction", "ratio(0.13/0.15)"]
    assert written["quarks"][0]["ellipse"] == {"mu": 1.2, "nu": 0.9}
    gauge = report["terms"][0]
    for term in report["terms"]:
        share = gauge["steps"] * term["force_max"] / gauge["force_max"]
        assert term["steps"] == pytest.approx(share, abs=1)
        assert (term["scheme"], term.get("force_tolerance", 1e-8)) == ("2mn", 1e-8)


def test_pins_hold(pfhmc, thermalized):
    config = thermalized(PF_MP, solver={"method": "cg", "force_tolerance": 3e-7})

    def quark(*pins):
        flags = [word for pin in pins for word in ("--pin", pin)]
        return tuned(pfhmc, config, "--force", *BY_COUNT, *flags)[1]["quarks"][0]

    def values(quark, key):
        return [term[key] for term in (*quark["filters"], quark) if key in term]

    pinned = quark("correction:steps", "P4:force_tolerance", "ellipse", "method")
    assert pinned["ellipse"] == {"mu": 1.2, "nu": 0.9}
    assert (values(pinned, "polynomial"), values(pinned, "kappa")) == ([4], [0.13, 0.15])
    assert pinned["filters"][1]["steps"] == 4
    assert values(pinned, "steps") != [7, 4, 3]
    assert values(pinned, "force_tolerance")[0] == 3e-7 != pinned["force_tolerance"]
    assert set(values(pinned, "method")) == {"cg"}

    pinned = quark("masses", "scheme", "force_tolerance")
    assert values(pinned, "kappa") == [0.13, 0.15]
    assert set(values(pinned, "scheme")) == {"2mn"}
    assert set(values(pinned, "force_tolerance")) == {3e-7}
    assert values(quark("orders"), "polynomial") == [4]
    assert values(quark("steps"), "steps") == [7, 4, 3]


def test_every_new_kind_of_term_gets_its_steps(pfhmc, write_config):
    config = write_config(
        hmc={"trajectories": 30, "length": 1, "warmup": 30},
        solver={"force_tolerance": 1e-5, "action_tolerance": 1e-8},
        **OPEN | {"gauge": OPEN["gauge"] | {"steps": 12}},
    )
    pfhmc("run", config)
    report, _ = tuned(pfhmc, config, "--pin", "filters", "--set=hmc.length=2")
    assert report["confirmed"]
    assert [term["name"][:4] for term in report["terms"]] == [
        "gaug",
        "q0.P",
        "q0.c",
        "q0.r",
        "q1.R",
    ]
    assert all(term["steps"] > 1 for term in report["terms"][:3])


def test_by_count_any_number_of_ranks_chooses_the_same(pfhmc, thermalized):
    config = thermalized([*PLAIN, {"kappa": 0.1, "steps": 3}])
    one = tuned(pfhmc, config, *BY_COUNT)[1]
    assert tuned(pfhmc, config, *BY_COUNT, name="two.json", ranks=2)[1] == one


def test_a_gpu_measures_what_the_cpu_does(pfhmc, thermalized):
    config = thermalized([{"kappa": 0.05, "steps": 2}])
    flags = ("--quick", "--set=hmc.length=0.1", "--set=solver.action_tolerance=1e-8", "--force")
    on_cpu, _ = tuned(pfhmc, config, *flags)
    on_gpu, _ = tuned(pfhmc, config, *flags, "--backend", "cuda", gpu="random:9")
    assert on_gpu["acceptance"] == pytest.approx(on_cpu["acceptance"], rel=1e-3)
    assert on_gpu["spectra"][0] == pytest.approx(on_cpu["spectra"][0])


def test_a_time_limit_still_gives_a_config(pfhmc, thermalized):
    config = thermalized(PLAIN)
    result = pfhmc("tune", config, "--output", "tuned.json", "--time-limit", 0.001)
    assert "have not confirmed" in result.stderr
    assert continued(pfhmc, "tuned.json", 40, 20)["acceptance"]["value"] > 0.3


@pytest.mark.parametrize("start", ["hot", "cold"])
def test_a_field_far_from_equilibrium_is_refused(pfhmc, write_config, start):
    config = write_config(gauge={"steps": 20}, hmc={"trajectories": 1, "warmup": 1, "start": start})
    assert "run the config first" in pfhmc("tune", config, "--output", "t.json", status=2).stderr
    pfhmc("run", config)
    assert "not thermalized" in pfhmc("tune", config, "--output", "t.json", status=2).stderr
    assert not (pfhmc.folder / "t.json").exists()


def test_a_start_file_serves_where_the_folder_holds_another_chain(pfhmc, thermalized):
    config = thermalized(None)
    other = ("--set=hmc.seed=8", "--output", "tuned.json")
    assert "hmc.seed" in pfhmc("tune", config, *other, status=2).stderr
    pfhmc("convert", "run/checkpoint_000040.ildg", "field.nersc")
    report = pfhmc.json("tune", config, *other, "--set=hmc.start.file=field.nersc")
    assert report["field"].endswith("field.nersc")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--output", "config.json"), "--force replaces it"),
        (("--output", "missing/tuned.json"), "folder does not exist"),
        (("--output", "t.json", "--acceptance", 70), "between 0.3 and 0.99"),
        (("--output", "t.json", "--pin", "step"), 'Did you mean "steps"'),
        (("--output", "t.json", "--pin", "P4:steps"), "its terms are gauge, det(0.12)"),
        (("--output", "t.json", "--pin", "gauge:ellipse"), "does not belong to a term"),
    ],
)
def test_bad_options(pfhmc, write_config, flags, message):
    config = write_config(hmc={"trajectories": 1})
    pfhmc("run", config)
    assert message in pfhmc("tune", config, *flags, status=2).stderr
