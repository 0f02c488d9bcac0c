"""Folders as observables of pyerrors, for an analysis of one's own."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import pyerrors as pe

from . import data, records
from .records import Folder, Record


@dataclass
class Observables:
    """Reweighted where weights were measured. What was not measured is None, or empty."""

    plaquette: pe.Obs
    t2E: dict[float, pe.Obs] = field(default_factory=dict)  # by flow time
    charge: pe.Obs | None = None  # at the end of the flow
    charge_squared: pe.Obs | None = None
    # By the distance from the source; with open boundaries by the absolute time, and only for a
    # source that stays in one place.
    pion: pe.Corr | None = None
    axial: pe.Corr | None = None


@dataclass
class Replicas:
    """The lines of each replica, by its name in pyerrors."""

    lines: dict[str, list[Record]]
    reweighted: bool = False

    def where(self, choose: Callable[[Record], object]) -> "Replicas":
        chosen = {name: list(filter(choose, lines)) for name, lines in self.lines.items()}
        return Replicas({name: lines for name, lines in chosen.items() if lines}, self.reweighted)

    def last(self) -> Record:
        return list(self.lines.values())[-1][-1]

    def like_the_last(self, setting: Callable[[Record], object]) -> "Replicas":
        return self.where(lambda line: setting(line) == setting(self.last()))

    def plain_mean(self, of: Callable[[Record], float]) -> pe.Obs:
        samples = [np.array([of(line) for line in lines]) for lines in self.lines.values()]
        numbers = [[line["trajectory"] for line in lines] for lines in self.lines.values()]
        return pe.Obs(samples, list(self.lines), idl=numbers)

    def mean(self, of: Callable[[Record], float]) -> pe.Obs:
        if not self.reweighted:
            return self.plain_mean(of)
        weighted = self.plain_mean(lambda line: of(line) * line["weight"])
        return weighted / self.plain_mean(lambda line: line["weight"])


def add_flow(result: Observables, fields: Replicas, bulk: range | None) -> None:
    def energy(index: int, line: Record) -> float:
        return records.bulk_energy(line["flow"][index], bulk)

    def charge(line: Record) -> float:
        return records.bulk_charge(line["flow"][-1], bulk)

    fields = fields.like_the_last(lambda line: [round(point["t"], 9) for point in line["flow"]])
    for index, point in enumerate(fields.last()["flow"]):
        result.t2E[point["t"]] = point["t"] ** 2 * fields.mean(partial(energy, index))
    result.charge = fields.mean(charge)
    result.charge_squared = fields.mean(lambda line: charge(line) ** 2)


def correlator(fields: Replicas, key: str, is_open: bool) -> pe.Corr | None:
    def value(t: int, line: Record) -> float:
        sinks = (s[key][(t + (0 if is_open else s["time"])) % slices] for s in line["sources"])
        return float(sum(sinks)) / len(line["sources"])

    fields = fields.where(lambda line: key in line["sources"][0])
    times = {s["time"] for lines in fields.lines.values() for x in lines for s in x["sources"]}
    if not times or (is_open and len(times) > 1):
        return None
    slices = len(fields.last()["sources"][0][key])
    return pe.Corr([fields.mean(partial(value, t)) for t in range(slices)])


def load(
    *folders: Folder,
    skip: int = 0,
    boundary_distance: int | None = None,
    ensemble: str | None = None,
    program: str | None = None,
) -> Observables:
    """The folders as replicas, with the fields that `pfhmc summary --combine` takes.

    That command checks the folders and prints its warnings. `program` is by default $PFHMC, or
    pfhmc on the PATH. pyerrors takes observables of one `ensemble` to be correlated; by default
    that is the folders' own name for it, or else the first one's path.
    """
    paths = [Path(folder) for folder in folders]
    flags = [] if boundary_distance is None else ["--boundary-distance", str(boundary_distance)]
    summary = data.ask_summary(
        program or os.environ.get("PFHMC") or "pfhmc", paths, skip, "--combine", *flags
    )
    name = (ensemble or summary["ensemble"] or str(paths[0].resolve())).replace("|", "_")

    def read(file: str, reader: Callable[[Path], Sequence[Record]]) -> Replicas:
        present = [(i, path) for i, path in enumerate(paths) if (path / file).exists()]
        replicas = Replicas({f"{name}|r{i:03}": list(reader(path)) for i, path in present})
        return replicas.where(lambda line: line["trajectory"] > skip and not line["warmup"])

    fields = read("measurements.jsonl", records.measurements)
    if summary["reweighted"]:
        fields = Replicas(fields.where(lambda line: "weight" in line).lines, reweighted=True)
    has_histories = all((path / "history.jsonl").exists() for path in paths)
    chain = read("history.jsonl", records.history) if has_histories else fields
    chain = fields if fields.reweighted else chain
    if not chain.lines:
        raise ValueError("the warm-up and `skip` leave no trajectory")
    result = Observables(chain.mean(lambda line: line["plaquette"]))

    bulk = records.bulk_of(summary)
    if (flowed := fields.where(lambda line: line["flow"])).lines:
        add_flow(result, flowed, bulk)
    if (sourced := fields.where(lambda line: line["sources"])).lines:
        sourced = sourced.like_the_last(lambda line: line.get("kappa"))
        result.pion = correlator(sourced, "pion", bulk is not None)
        result.axial = correlator(sourced, "axial", bulk is not None)
    return result
