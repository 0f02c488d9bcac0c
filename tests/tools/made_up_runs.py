"""Histories and measurements with known contents, for the tests of the analysis."""

import itertools
import json
import math
import random

import numpy as np

TERMS = {"gauge": 0, "P4": 700, "correction": 8000, "ratio(0.155/0.15825)": 6500}


def make_records(count, terms=TERMS, first=1, seed=1):
    """A plausible chain; `terms` gives each term's typical n_mat."""
    noise = random.Random(seed)
    records, slow = [], 0.0
    for trajectory in range(first, first + count):
        dH = noise.gauss(0.3, math.sqrt(0.6))
        accepted = noise.random() < math.exp(-dH)
        if accepted:
            slow = 0.9 * slow + noise.gauss(0, 0.4)
        parts = [
            {
                "name": name,
                "evaluations": 960 // 4**position + 1,
                "n_mat": round(n_mat * (1 + 0.05 * slow)),
                "force_avg": noise.gauss(5, 0.05) / 4**position,
                "force_max": noise.gauss(10, 0.5) / 3**position,
            }
            for position, (name, n_mat) in enumerate(terms.items())
        ]
        n_mat = sum(part["n_mat"] for part in parts)
        records.append(
            {
                "trajectory": trajectory,
                "dH": dH,
                "accepted": accepted,
                "plaquette": 0.5738 + 3e-4 * slow,
                "seconds": 1 + n_mat * 1e-3,
                "n_mat": n_mat,
                "hops": 4 * n_mat + 900,
                "terms": parts,
            }
        )
    return records


def write_history(folder, records, tail=""):
    folder.mkdir(exist_ok=True)
    lines = "".join(json.dumps(record) + "\n" for record in records)
    (folder / "history.jsonl").write_text(lines + tail)
    return folder


SLICES, MASS, QUARK_MASS, T0 = 32, 0.4, 0.03, 2.23


def slow_noise(random, *shape, memory=0.6):
    """A series of variance 1 and τ_int = 2 along the first axis."""
    noise = random.normal(size=shape)
    for i in range(1, len(noise)):
        noise[i] = memory * noise[i - 1] + math.sqrt(1 - memory**2) * noise[i]
    return noise


def made_up_source(time, noise, is_open, excited, mass=MASS, quark_mass=QUARK_MASS):
    """A pion and a state of three times its mass, which the quark mass relates to the current."""
    t = np.arange(SLICES)
    pion, axial = np.zeros(SLICES), np.zeros(SLICES)
    for m, size in (mass, 1), (3 * mass, excited):
        if is_open:
            room = np.where(t >= time, SLICES - 1 - time, time)
            near, far = np.exp(-m * abs(t - time)), -np.exp(-m * (2 * room - abs(t - time)))
            sign = np.sign(t - time)
        else:
            d = (t - time) % SLICES
            near, far, sign = np.exp(-m * d), np.exp(-m * (SLICES - d)), 1
        pion += size * (near + far)
        axial -= size * sign * 2 * quark_mass / math.sinh(m) * (near - far)
    return {
        "time": int(time),
        "pion": list(pion * (1 + 0.05 * noise[0])),
        "axial": list(axial * (1 + 0.05 * noise[0] + 0.02 * noise[1])),
    }


def make_measurements(count, seed=1, every=2, flow=3.0, is_open=False, excited=2, source=None):
    """t²E is 0.3 (t/T0)^0.8 in the mean; next to open boundaries the flow is wrong."""
    random = np.random.default_rng(seed)
    energy, charge, plaquette = slow_noise(random, count, 3).T
    wiggles = slow_noise(random, count, 2, SLICES)
    lines = []
    for i in range(count):
        points = []
        for t in np.linspace(0, flow, round(10 * flow) + 1):
            value = 0.3 * (t / T0) ** 0.8 / t**2 * (1 + 0.1 * energy[i]) if t else 2.0
            point = {"t": t, "plaquette": 1, "energy": value, "charge": 2 * charge[i]}
            if is_open:
                edge = SLICES // 4
                energies = [3 * value] * edge + [value] * 2 * edge + [3 * value] * edge
                charges = [0.5] * edge + [charge[i] / edge] * 2 * edge + [0.5] * edge
                point |= {"energy": 2 * value, "energy_slices": energies}
                point |= {"charge": sum(charges), "charge_slices": charges}
            points.append(point)
        time = random.integers(1, SLICES - 1) if source is None else source
        line = {
            "trajectory": every * (i + 1),
            "plaquette": 0.6 + 1e-3 * plaquette[i],
            "polyakov": [0.1, 0.2],
            "flow": points,
            "kappa": 0.15,
            "sources": [made_up_source(time, wiggles[i], is_open, excited)],
        }
        if is_open:
            line["plaquette_slices"] = list(0.6 + 1e-3 * wiggles[i, 0])
        lines.append(line)
    return lines


CRITICAL, MASS_SLOPE = 0.152, 2.5


def quark_mass(kappa):
    return 0.5 / kappa - 0.5 / CRITICAL


def meson_mass(kappa, other):
    return math.sqrt(MASS_SLOPE * (quark_mass(kappa) + quark_mass(other)))


def make_mesons(count, kappas, seed=1, is_open=False, every=2):
    """Single states whose m² is linear in the quark masses, and moves with the flow's noise."""
    lines = make_measurements(count, seed, every, is_open=is_open, source=SLICES // 2)
    random = np.random.default_rng([seed, 1])
    for line, wiggle in zip(lines, slow_noise(random, count, 2, SLICES), strict=True):
        del line["sources"], line["kappa"]
        point = line["flow"][10]
        energy = point["energy_slices"][SLICES // 2] if is_open else point["energy"]
        tilt = 1 + 0.1 * (energy * T0**0.8 / 0.3 - 1)
        line["valence_quarks"] = [{"kappa": kappa} for kappa in kappas]
        line["mesons"] = []
        for i, j in itertools.combinations_with_replacement(range(len(kappas)), 2):
            mass = tilt * meson_mass(kappas[i], kappas[j])
            mean = (quark_mass(kappas[i]) + quark_mass(kappas[j])) / 2
            source = made_up_source(SLICES // 2, 0.1 * wiggle, is_open, 0, mass, mean)
            line["mesons"].append({"quarks": [i, j], "sources": [source]})
    return lines


def write_measurements(folder, lines):
    folder.mkdir(exist_ok=True)
    (folder / "measurements.jsonl").write_text("".join(json.dumps(x) + "\n" for x in lines))
    return folder


def write_stream(folder, measurements, seed=1, **action):
    """A run's folder with these measurements, on 12³ × SLICES."""
    write_history(folder, make_records(measurements[-1]["trajectory"], {"gauge": 0}, seed=seed))
    write_measurements(folder, measurements)
    config = {"lattice": [12, 12, 12, SLICES], "gauge": {"beta": 6}, "hmc": {"seed": seed}}
    leg = {"first_trajectory": 1, "config": config | {"output": {}, "measure": {}} | action}
    versions = ("version", "history_version", "measurements_version", "checkpoint_version")
    record = {"format": "pfhmc-run", "first_trajectory": 1, "last_field_ahead": 0, "legs": [leg]}
    (folder / "run.json").write_text(json.dumps(record | dict.fromkeys(versions, 2)))
    return folder
