"""The lines of a folder's files, as dicts. The folder is a run's, or one of `pfhmc measure`."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Folder = str | os.PathLike[str]
Record = dict[str, Any]

# The newest versions that this package knows.
VERSIONS = {
    "run.json": {"version": 2, "history_version": 2, "measurements_version": 2},
    "measure.json": {"version": 1, "measurements_version": 2},
}


def description(folder: Folder) -> Record:
    """The content of run.json or measure.json; empty with neither. Refuses a newer format."""
    for name, versions in VERSIONS.items():
        path = Path(folder, name)
        if not path.exists():
            continue
        document: Record = json.loads(path.read_bytes())
        for key, known in versions.items():
            if document.get(key, known) > known:
                raise ValueError(f"{path}: {key} is {document[key]}, and only {known} is known")
        return document
    return {}


def label(folder: Folder) -> Record:
    """`ensemble`, `seed` and `config`: that of the last leg, or else the action of the fields."""
    document = description(folder)
    if not document.get("legs"):
        config = document.get("action") or document.get("settings")
        name, seed = document.get("ensemble", ""), document.get("seed")
    else:
        config = document["legs"][-1]["config"]
        name, seed = config["output"].get("ensemble", ""), config["hmc"]["seed"]
    return {"ensemble": name, "seed": seed, "config": config}


def lines(folder: Folder, name: str) -> Iterator[Record]:
    """Without the half line of a run that is writing."""
    description(folder)
    path = Path(folder, name)
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            try:
                if line.strip():
                    yield json.loads(line)
            except ValueError as error:
                if line.endswith(b"\n"):
                    raise ValueError(f"{path}: line {number} is damaged") from error


def history(folder: Folder) -> list[Record]:
    """Every line has `warmup`."""
    return [{"warmup": False} | line for line in lines(folder, "history.jsonl")]


def measurements(folder: Folder) -> list[Record]:
    """By trajectory. Every line has `warmup`, `flow` and `sources`, whatever its version."""
    warmup = set()
    if Path(folder, "history.jsonl").exists():
        warmup = {line["trajectory"] for line in history(folder) if line["warmup"]}
    legs = description(folder).get("legs", [])
    found = []
    for line in lines(folder, "measurements.jsonl"):
        implied: Record = {"warmup": line["trajectory"] in warmup, "flow": [], "sources": []}
        if "pion" in line:
            implied["sources"] = [{"time": 0, "pion": line["pion"]}]
            for leg in legs:
                kappa = leg["config"]["measure"].get("kappa")
                if leg["first_trajectory"] <= line["trajectory"] and kappa:
                    implied["kappa"] = kappa
        found.append(implied | line)
    return sorted(found, key=lambda line: line["trajectory"])


def bulk_energy(point: Record, bulk: range | None) -> float:
    """Of a point of the flow; with open boundaries, over these time slices."""
    if bulk is None:
        return float(point["energy"])
    return float(sum(point["energy_slices"][t] for t in bulk)) / len(bulk)


def bulk_charge(point: Record, bulk: range | None) -> float:
    return float(point["charge"] if bulk is None else sum(point["charge_slices"][t] for t in bulk))


def bulk_of(summary: Record) -> range | None:
    """The time slices that an entry of `pfhmc summary` counts."""
    return range(summary["bulk"][0], summary["bulk"][1] + 1) if "bulk" in summary else None
