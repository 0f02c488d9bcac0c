"""What the figures show. Means, errors and schedules come from the pfhmc program."""

import json
import math
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import records

Array = NDArray[np.float64]


class PlotError(Exception):
    """Ends the tool with this message, and with status 2 for bad input or 1 for a failure."""

    def __init__(self, message: str, status: int = 2) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True)
class Estimate:
    """NaN, which is not drawn, stands for what the history does not determine."""

    value: float = math.nan
    error: float = math.nan


@dataclass(frozen=True)
class Term:
    name: str
    cost: Estimate
    force_avg: Estimate
    force_max: Estimate


@dataclass(frozen=True)
class Run:
    directory: Path
    label: str
    plaquette: Estimate
    cost: Estimate
    terms: list[Term]  # gauge first


@dataclass(frozen=True)
class History:
    trajectory: Array
    plaquette: Array
    dH: Array
    n_mat: Array
    accepted: NDArray[np.bool_]
    warmup: NDArray[np.bool_]


@dataclass(frozen=True)
class Schedule:
    labels: list[str]
    drifts: Array  # before each step
    kicks: Array  # [term, step]


def ask(program: str, *arguments: str) -> Any:
    """The JSON document of a pfhmc command. Its warnings and errors go to our stderr."""
    command, *rest = arguments
    try:
        done = subprocess.run([program, command, "--json", *rest], stdout=subprocess.PIPE)
    except OSError as error:
        raise PlotError(f"cannot run {program}: {error.strerror}; name it with --pfhmc") from error
    if done.returncode != 0:
        raise PlotError(f"pfhmc {command} failed", 2 if done.returncode == 2 else 1)
    try:
        return json.loads(done.stdout)
    except ValueError as error:
        raise PlotError(f"{program} printed no JSON document", 1) from error


def as_argument(path: Path) -> str:
    """A spelling that cannot be taken for an option."""
    return f"./{path}" if str(path).startswith("-") else str(path)


def printable(text: str) -> str:
    """Without control characters and undecodable bytes, which no image format can hold."""
    return "".join(c if c.isprintable() else "\N{REPLACEMENT CHARACTER}" for c in text)


def estimates(entry: Any, *keys: str) -> list[Estimate]:
    return [
        Estimate(
            **{
                part: entry[key][part]
                for part in ("value", "error")
                if entry[key][part] is not None
            }
        )
        for key in keys
    ]


def ask_summary(program: str, directories: Sequence[Path], skip: int, *flags: str) -> Any:
    return ask(program, "summary", "--skip", str(skip), *flags, *map(as_argument, directories))


def read_runs(
    program: str, directories: Sequence[Path], labels: Sequence[str], skip: int
) -> list[Run]:
    document = ask_summary(program, directories, skip)
    runs = []
    for directory, label, entry in zip(directories, labels, document["runs"], strict=True):
        terms = [
            Term(printable(term["name"]), *estimates(term, "cost", "force_avg", "force_max"))
            for term in entry["terms"]
        ]
        as_in_history = "plaquette_unweighted" if "plaquette_unweighted" in entry else "plaquette"
        plaquette, cost = estimates(entry, as_in_history, "cost")
        runs.append(Run(directory, printable(label), plaquette, cost, terms))
    return runs


def read_history(directory: Path, skip: int) -> History:
    """The trajectories after number `skip`, without the half line of a run that is writing."""
    path = directory / "history.jsonl"
    keys = ("trajectory", "plaquette", "dH", "n_mat", "accepted", "warmup")
    try:
        lines = (line for line in records.history(directory) if line["trajectory"] > skip)
        rows = [[line[key] for key in keys] for line in lines]
        columns = np.array(rows, dtype=np.float64).reshape(-1, len(keys)).T
    except (OSError, ValueError, KeyError) as error:
        raise PlotError(f"cannot read {path}: {error}") from error
    trajectory, plaquette, dH, n_mat, accepted, warmup = columns
    return History(trajectory, plaquette, dH, n_mat, accepted > 0, warmup > 0)


def read_schedule(program: str, config: Path) -> Schedule:
    document = ask(program, "check", as_argument(config))
    labels = [f"{term['name']}\n{term['steps']} × {term['scheme']}" for term in document["terms"]]
    arrays = document["schedule"]
    return Schedule(labels, np.array(arrays["T"], np.float64), np.array(arrays["S"], np.float64))
