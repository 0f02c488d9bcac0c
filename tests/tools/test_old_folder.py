"""Folders of earlier releases: one of 0.1.0, and one that 0.2.0 left within its tuning."""

import json
import shutil
from pathlib import Path

import pytest

from pfhmc_plot import frames
from run_support import legs, until


@pytest.fixture
def folder(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("folder_of_version_1"), tmp_path / "run")
    (tmp_path / "config.json").write_text(json.dumps(legs(folder)[0]["config"]))
    return folder


def test_it_is_summarized_as_before_and_its_measurements_too(pfhmc, folder):
    result = pfhmc.json("summary", folder)
    # What that release printed.
    for key, expected in {
        "plaquette": (0.3511656962966756, 0.02969168411565436),
        "cost": (103.75, 3.0654747457231917),
    }.items():
        assert (result[key]["value"], result[key]["error"]) == pytest.approx(expected, rel=1e-12)
    assert result["action"]["quarks"] == [{"flavours": 2, "kappa": 0.12}]
    assert (result["seed"], result["measurements"], result["m_pi"]["kappa"]) == (7, 2, 0.12)
    assert len(result["effective_mass"]) == 2 and "m_pcac" not in result

    measured = frames.measurements(folder)
    assert list(measured.warmup) == [True, False, False] and set(measured.kappa) == {0.12}
    assert list(frames.correlators(folder).source_time) == [0] * 12


def test_it_goes_on_with_its_own_action_and_noise(pfhmc, folder, read_history):
    refusal = pfhmc("run", "config.json", "--set=dirac.c_sw=1", status=2).stderr
    assert "dirac.c_sw is 0.0 there and 1.0 here" in refusal
    before = (folder / "history.jsonl").read_text()
    assert "warning" not in pfhmc("run", "config.json", until(8)).stderr
    assert (folder / "history.jsonl").read_text().startswith(before)
    # That release's own continuation, which other builds follow to the solves' tolerance.
    assert read_history()[-1]["plaquette"] == pytest.approx(0.4188717677686068, abs=1e-7)
    assert [change["key"] for change in legs(folder)[1]["changed"]] == [
        "hmc.trajectories",
        "output.directory",
    ]
    assert json.loads((folder / "run.json").read_text())["measurements_version"] == 2
    mixed = pfhmc.json("summary", folder)
    assert (mixed["m_pi"]["measurements"], mixed["m_pcac"]["measurements"]) == (3, 1)


def tuning_state(checkpoint):
    content = checkpoint.read_bytes()
    record = content[content.index(b'{"format":"pfhmc-checkpoint"') :].decode("latin-1")
    return json.JSONDecoder().raw_decode(record)[0]["tuning"]


def keys_in(value, path=""):
    if isinstance(value, list):
        return {key for item in value for key in keys_in(item, path)}
    if isinstance(value, dict):
        return {key for name, member in value.items() for key in keys_in(member, f"{path}.{name}")}
    return {path}


def test_a_tuning_goes_on_with_all_that_it_had_learnt(pfhmc, tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("folder_in_mid_tuning"), tmp_path / "run")
    (tmp_path / "config.json").write_text(json.dumps(legs(folder)[0]["config"]))
    old = tuning_state(folder / "checkpoint_000016.ildg")
    assert "searching" not in pfhmc("run", "config.json", until(17)).stderr
    new = tuning_state(folder / "checkpoint_000017.ildg")
    assert keys_in(new) == keys_in(old)
    assert (new["begin"], new["has_solvers"], new["plaquettes"][:-1]) == (
        0,
        True,
        old["plaquettes"],
    )
    for key in ("terms", "caution"):
        assert new["experience"][key] == old["experience"][key]
    assert new["experience"]["sightings"][:-1] == old["experience"]["sightings"] != []

    # What release 0.2.0 chose when it went on itself.
    chosen = "gauge ×4, q0.det(0.13) ×3, q1.R1-6 ×2"
    assert f"acceptance of 0.88 ± 0.02: {chosen}" in pfhmc("run", "config.json", until(21)).stderr
