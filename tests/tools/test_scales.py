"""Scales, masses and replicas in pfhmc summary, against known values and against pyerrors."""

import math

import numpy as np
import pytest
from pyerrors.input.misc import fit_t0
from pytest import approx

from made_up_runs import MASS, QUARK_MASS, SLICES, T0, make_measurements, write_stream
from pfhmc_plot import frames, observables


def assert_near(estimate, expected, precision):
    assert estimate["value"] == approx(expected, abs=3 * estimate["error"])
    assert 0 < estimate["error"] < precision * abs(expected)


def error_of_replicas(observable):
    """N² times the variance is the sum over pairs, here of pyerrors' fluctuations, term by term."""
    n, deltas = observable.N, observable.deltas.values()
    variance, width, tau = sum(d @ d for d in deltas) / n, 0, 0.5
    for t in range(1, max(map(len, deltas))):
        norm = n - (width + 1)
        width += sum(len(d[t:]) for d in deltas) / norm
        tau += sum(d[t:] @ d[:-t] for d in deltas) / norm / variance
        if tau <= 0.5:
            return math.sqrt(variance / (n - 1))
        decay = 1.5 / math.log((2 * tau + 1) / (2 * tau - 1))
        if math.exp(-width / decay) < decay / math.sqrt(width * n):
            break
    return math.sqrt(2 * tau * variance * (1 + (2 * width + 1) / n) / n)


def assert_same(estimate, observable, spacing=2, rel=1e-7):
    """`rel` is that of the value; the error may differ by a hundred times as much."""
    observable.gamma_method(S=1.5)
    (tau_int,), (window,) = observable.e_tauint.values(), observable.e_windowsize.values()
    (uncorrected,) = (taus[window] for taus in observable.e_n_tauint.values())
    error, n = observable.dvalue, observable.N
    if uncorrected < 0.5 + 1e-12:  # here we give the plain standard error
        error *= math.sqrt(n / (n - 1) / (1 + (2 * window + 1) / n))
    if len(observable.names) > 1:  # pyerrors counts the pairs that the replicas' ends lack
        assert estimate["error"] == approx(error, rel=0.05)
        error = error_of_replicas(observable)
    assert estimate["value"] == approx(observable.value, rel=rel)
    assert estimate["error"] == approx(error, rel=100 * rel)
    if "tau_int" in estimate:  # pyerrors corrects Γ(0) for a bias of 1/N, and we for 2 τ_int/N
        assert estimate["tau_int"] == approx(spacing * tau_int, rel=0.1)


def add_weights(lines):
    """Large on fields of a high plaquette and energy."""
    for line in lines:
        line["weight"] = 3 * math.exp(300 * (line["plaquette"] - 0.6)) * line["flow"][9]["energy"]
    return lines


@pytest.mark.parametrize(("lengths", "weigh"), [([150], list), ([90, 60, 75], add_weights)])
def test_values_and_errors_are_those_of_pyerrors(pfhmc, tmp_path, lengths, weigh):
    folders = [
        write_stream(tmp_path / f"r{seed}", weigh(make_measurements(length, seed)), seed)
        for seed, length in enumerate(lengths)
    ]
    ours = pfhmc.json("summary", *folders, "--combine", "--skip", 10)
    theirs = observables.load(*folders, skip=10, program=pfhmc.binary)
    assert ours["measurements"] == sum(lengths) - 5 * len(lengths)
    assert ours["replicas_agree"] is (True if len(lengths) > 1 else None)
    assert_same(ours["plaquette"], theirs.plaquette, 2 if ours["reweighted"] else 1)
    assert_same(ours["charge"], theirs.charge)
    assert_same(ours["charge_squared"], theirs.charge_squared)

    # Its line is fitted to four points, and ours goes through two.
    assert_same(ours["t0"], fit_t0({t: y - 0.3 for t, y in theirs.t2E.items()}, 2), rel=2e-4)

    pion = theirs.pion.symmetric()
    masses = pion.m_eff("cosh")
    masses.gamma_method(S=1.5)
    assert len(ours["effective_mass"]) == SLICES // 2
    for point in ours["effective_mass"]:
        assert_same(point, masses[round(point["t"])])
    assert_same(ours["m_pi"], masses.plateau(ours["m_pi"]["fit_window"]), rel=1e-4)
    pcac = theirs.axial.anti_symmetric().deriv() / (2 * pion)
    pcac.gamma_method(S=1.5)
    assert_same(ours["m_pcac"], pcac.plateau(ours["m_pcac"]["fit_window"]), rel=1e-4)


@pytest.mark.parametrize(("is_open", "source"), [(False, 5), (True, 1), (True, 30), (True, None)])
def test_known_scales_and_masses_are_found(pfhmc, tmp_path, is_open, source):
    lines = make_measurements(80, flow=3.5, is_open=is_open, source=source, excited=1)
    boundary = "open" if is_open else "antiperiodic"
    result = pfhmc.json("summary", write_stream(tmp_path / "run", lines, time_boundary=boundary))
    assert_near(result["t0"], T0, 0.04)
    assert_near(result["w0"], math.sqrt(T0 * 0.8**-1.25), 0.03)
    assert_near(result["charge_squared"], 4, 0.3)
    assert result["charge"]["tau_int"] == approx(2 * 2, abs=3 * result["charge"]["tau_int_error"])
    assert_near(result["m_pi"], MASS, 0.02)
    assert_near(result["m_pi_L"], 12 * MASS, 0.02)
    assert_near(result["m_pcac"], QUARK_MASS, 0.02)
    assert result.get("bulk") == ([8, 23] if is_open else None)
    if is_open and source:
        inside = np.mean([line["plaquette_slices"][8:24] for line in lines])
        assert result["plaquette_bulk"]["value"] == approx(inside, rel=1e-12)
        assert result["m_pi"]["fit_window"][0] >= 7 and result["m_pi"]["fit_window"][1] == 21
        everywhere = pfhmc.json("summary", "run", "--boundary-distance", 1)
        assert everywhere["t0"]["value"] < T0 / 2
        assert (
            "none of the 32" in pfhmc("summary", "run", "--boundary-distance=16", status=2).stderr
        )


def test_weights_are_applied_and_their_lack_is_told(pfhmc, tmp_path):
    twisted = {"quarks": [{"kappa": 0.15, "twisted_mass": 0.01}]}
    lines = make_measurements(60, flow=1)
    plain = pfhmc.json("summary", write_stream(tmp_path / "run", lines, **twisted))
    assert not plain["reweighted"] and "no weights were measured" in plain["warnings"][0]

    add_weights(lines[10:])
    result = pfhmc.json("summary", write_stream(tmp_path / "run", lines, **twisted))
    plaquettes, weights = ([line[key] for line in lines[10:]] for key in ("plaquette", "weight"))
    assert result["plaquette"]["value"] == approx(
        np.average(plaquettes, weights=weights), rel=1e-13
    )
    assert result["plaquette_unweighted"]["value"] == plain["plaquette"]["value"]
    assert result["weight"]["value"] == approx(np.mean(weights))
    assert result["warnings"] == [
        f"{tmp_path}/run: 10 of 60 measurements have no weight, and are left out"
    ]

    lines[30]["weight"] = 1e4
    result = pfhmc.json("summary", write_stream(tmp_path / "run", lines, **twisted))
    assert "count as 1.0" in result["warnings"][1] and not result["m_pi"]["reliable"]


def test_what_the_data_cannot_give_has_a_reason_and_no_value(pfhmc, tmp_path):
    lines = make_measurements(40, flow=1, source=0)
    for line in lines:  # a continuum of states
        (source,) = line["sources"]
        source["pion"] = [
            c * math.exp(-3 * math.sqrt(min(t, SLICES - t)) + t * (SLICES - t) / -4)
            for t, c in enumerate(source["pion"])
        ]
    result = pfhmc.json("summary", write_stream(tmp_path / "run", lines))
    table = pfhmc("summary", "run").stdout
    for key, reason in ("t0", "too short"), ("w0", "too short"), ("m_pi", "no plateau"):
        assert result[key]["value"] is None and reason in result[key]["reason"]
        assert f"{key} has no value, as {result[key]['reason']}" in table
    assert result["m_pi_L"]["value"] is None

    forced = pfhmc.json("summary", "run", "--fit-window", "3:9")
    assert forced["m_pi"]["fit_window"] == [3, 9] and not forced["m_pi"]["reliable"]
    assert "m_pi is not flat" in forced["warnings"][0]
    beyond = pfhmc.json("summary", "run", "--fit-window", "3:16")["m_pi"]
    assert beyond["value"] is None and "not defined" in beyond["reason"]
    assert "takes 5 measurements" in pfhmc.json("summary", "run", "--skip", 78)["m_pi"]["reason"]


@pytest.mark.parametrize("step", [0.01, 0.15])
def test_a_scale_from_too_few_flow_times_is_marked(pfhmc, tmp_path, step):
    lines = make_measurements(150, flow=0.1)
    for i, line in enumerate(lines):  # t²E = 0.3 t³
        size = 0.3 * (1 + 0.01 * (-1) ** i)
        line["flow"] = [{"t": t, "energy": size * t, "charge": 0} for t in np.arange(0, 1.5, step)]
    result = pfhmc.json("summary", write_stream(tmp_path / "run", lines))
    for key, exact in ("t0", 1), ("w0", 3 ** (-1 / 6)):
        is_told = any(f"far apart that {key}" in text for text in result["warnings"])
        is_right = abs(result[key]["value"] - exact) < 3 * result[key]["error"]
        assert result[key]["reliable"] == is_right == (not is_told) == (step == 0.01)


def test_a_plateau_of_the_last_points_alone_is_marked(pfhmc, tmp_path):
    lines = make_measurements(150, flow=0.1, source=0)
    whole = pfhmc.json("summary", write_stream(tmp_path / "run", lines))["m_pi"]
    first = whole["fit_window"][0]
    assert whole["reliable"] and first < 10
    for line in lines:  # the signal ends early
        line["sources"][0]["pion"][first + 3] *= -2
    result = pfhmc.json("summary", write_stream(tmp_path / "run", lines))
    assert result["m_pi"]["fit_window"] == [first - 1, first + 1] and not result["m_pi"]["reliable"]
    assert any("m_pi is only its last 3 points" in text for text in result["warnings"])


def test_measurements_with_other_settings_are_not_mixed(pfhmc, tmp_path):
    early = [line | {"kappa": 0.1} for line in make_measurements(10, flow=1)]
    folder = write_stream(tmp_path / "run", early + make_measurements(40, seed=2)[10:])
    mixed, late = pfhmc.json("summary", folder), pfhmc.json("summary", folder, "--skip", 20)
    assert [mixed[key] for key in ("t0", "m_pi")] == [late[key] for key in ("t0", "m_pi")]
    assert sum("10 of 40 measurements have other" in text for text in mixed["warnings"]) == 2


def test_frozen_replicas_disagree(pfhmc, tmp_path):
    for seed in 1, 2:
        lines = make_measurements(80, seed, flow=1)
        for line in lines:
            line["flow"][-1]["charge"] = seed + line["flow"][-1]["charge"] / 50
        write_stream(tmp_path / f"r{seed}", lines, seed)
    result = pfhmc.json("summary", "r1", "r2", "--combine")
    assert "frozen at 2.0 for 80 of 80" in result["runs"][1]["warnings"][0]
    assert not result["runs"][1]["charge"]["reliable"]
    assert result["replicas_agree"] is False and result["charge"]["agreement"] < 1e-10
    assert result["m_pi"]["agreement"] > 1e-3
    shown = pfhmc("summary", "r1", "r2", "--combine")
    assert "the replicas disagree" in shown.stdout and shown.stderr.count("frozen") == 2


def test_other_ensembles_are_not_combined(pfhmc, tmp_path):
    lines = make_measurements(5, flow=0.1)
    write_stream(tmp_path / "a", lines, 1)
    write_stream(tmp_path / "b", lines, 2, dirac={"c_sw": 1.5})
    refusal = pfhmc("summary", "a", "b", "--combine", status=2).stderr
    assert "dirac.c_sw is 0.0 there and 1.5 here" in refusal


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ({"trajectory": 2}, "trajectory 2 is there twice"),
        ({"flow": [{"t": 0}]}, '"energy" is missing'),
        ({"sources": [{"time": 4, "pion": [1, 2]}]}, "a source's time"),
        ({"sources": [{"time": 0, "pion": [1, "2"]}]}, '"pion" is not a list of numbers'),
    ],
)
def test_a_damaged_measurement_is_named(pfhmc, tmp_path, damage, message):
    lines = make_measurements(3, flow=0.1)
    lines[1] |= damage
    stderr = pfhmc("summary", write_stream(tmp_path / "run", lines), status=2).stderr
    assert f"measurements.jsonl: line 2: {message}" in stderr


def test_a_run_loads_into_pandas(pfhmc, write_config, read_history, tmp_path):
    config = write_config(
        quarks=None,
        hmc={"warmup": 2},
        output={"ensemble": "A1"},
        measure={"every": 2, "flow": 0.02, "pion": True, "kappa": 0.05},
    )
    pfhmc("run", config)
    folder = tmp_path / "run"
    with open(folder / "history.jsonl", "a") as file:
        file.write('{"trajectory":5,"d')
    history = frames.history(folder)
    assert history.warmup.dtype == history.accepted.dtype == bool
    assert list(history[~history.warmup].trajectory) == [3, 4]
    assert (history.attrs["ensemble"], history.attrs["seed"]) == ("A1", 7)
    assert list(frames.terms(folder).name) == ["gauge"] * 4

    lines = read_history(name="measurements.jsonl")
    measured = frames.measurements(folder)
    assert list(measured.warmup) == [True, False]
    assert list(measured.polyakov) == [complex(*line["polyakov"]) for line in lines]
    assert list(frames.flow(folder).energy) == [p["energy"] for x in lines for p in x["flow"]]
    assert list(frames.correlators(folder).pion) == [c for line in lines for c in line["pion"]]

    record = folder / "run.json"
    record.write_text(record.read_text().replace('"history_version": 2', '"history_version": 9'))
    with pytest.raises(ValueError, match="history_version is 9"):
        frames.history(folder)
