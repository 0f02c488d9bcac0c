#!/usr/bin/env python3
"""Shows whether two builds of pfhmc make the same chains, to the bit.

Both builds check, run, resume, measure and summarize each config of tools/same_bits/. Their JSON
output, warnings, records, saved fields and newest checkpoints are compared, but for timings and the
commit. Build both with the same compiler and options. The exit status is 1 if anything differs, or
if one of the compared counts of the GPU simulator has risen.
"""

import argparse
import hashlib
import json
import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
CASES = ROOT / "tools" / "same_bits"
# The keys whose values come from the clock or from the build, and the checksums over such values.
VOLATILE = {"commit", "started", "modified", "crc32"}
# Those counts of the simulator that do not depend on the block sizes, which are chosen by timing.
KERNEL_COUNTS = ["fp32_flops", "registers", "stack_bytes", "local_bytes"]
ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
}

Results = dict[str, str]


def add_leaves(results: Results, place: str, value: Any) -> None:
    """Lists each number and text under its path, and the order of each object's keys."""
    if isinstance(value, dict):
        results[f"{place} (keys)"] = " ".join(value)
        for key, member in value.items():
            if key not in VOLATILE and "second" not in key.replace("second_slack", ""):
                add_leaves(results, f"{place}.{key}", member)
    elif isinstance(value, list) and value:
        for index, item in enumerate(value):
            add_leaves(results, f"{place}[{index}]", item)
    else:
        results[place] = repr(value)


class Build:
    """Runs one binary in a scratch folder, and gathers what it gives."""

    def __init__(self, binary: Path, folder: Path) -> None:
        self.binary = binary.resolve()
        self.folder = folder
        self.results: Results = {}
        self.counts: dict[str, int] = {}

    def add(self, name: str, text: str) -> None:
        add_leaves(self.results, name, json.loads(text.replace(str(self.folder), ".")))

    def command(self, name: str, launcher: list[str], *arguments: object) -> None:
        words = [*launcher, str(self.binary), *map(str, arguments), "--json"]
        done = subprocess.run(
            words, cwd=self.folder, env=os.environ | ENVIRONMENT, capture_output=True, text=True
        )
        if done.returncode != 0:
            sys.exit(f"{shlex.join(words)} failed:\n{done.stderr}")
        self.add(name, done.stdout)
        warnings = [line for line in done.stderr.splitlines() if line.startswith("warning")]
        self.add(f"{name} (warnings)", json.dumps(warnings))

    def add_folder(self, name: str, folder: str) -> None:
        """Its journals, its records, its saved fields and its newest checkpoint."""
        files = self.folder / folder
        for path in sorted(files.glob("*.json*")):
            text = path.read_text(encoding="utf-8")
            is_journal = path.suffix == ".jsonl"
            self.add(
                f"{name}/{path.name}", f"[{','.join(text.splitlines())}]" if is_journal else text
            )
        for path in [*sorted(files.glob("cfg_*")), *sorted(files.glob("checkpoint_*"))[-1:]]:
            self.results[f"{name}/{path.name}"] = hashlib.sha256(path.read_bytes()).hexdigest()

    def check_shipped_configs(self, oldest: Path) -> None:
        """Those whose keys the oldest binary knows."""
        for config in sorted((ROOT / "configs").rglob("*.json")):
            answer = subprocess.run([oldest.resolve(), "check", config], capture_output=True)
            if config.name != "schema.json" and b"unknown key" not in answer.stderr:
                self.command(config.name, [], "check", config, "--ranks", 16)

    def run_on_cpu(self, config: Path, launcher: list[str]) -> None:
        hmc = json.loads(config.read_text(encoding="utf-8"))["hmc"]
        last = hmc["trajectories"]
        on_cpu = (config, "--backend", "cpu")
        self.command("check", [], "check", config)
        # The first leg ends within a tuning, so that its state is written and read.
        for leg, end in enumerate([hmc.get("tune", {}).get("until", last) - 1, last]):
            self.command(f"leg {leg}", launcher, "run", *on_cpu, f"--set=hmc.trajectories={end}")
            self.add_folder(f"leg {leg}", "run")
        self.command("summary", [], "summary", "run")
        fields = sorted(path.relative_to(self.folder) for path in self.folder.glob("run/cfg_*"))
        self.command(
            "measure", launcher, "measure", *fields[-2:], "--config", *on_cpu, "--output=m"
        )
        self.add_folder("measure", "m")

    def run_on_simulator(self, config: Path, launcher: list[str]) -> None:
        """One short trajectory, with the simulator's counts of launches, waits and bytes."""
        first = json.loads(config.read_text(encoding="utf-8"))["hmc"].get("first_trajectory", 1)
        brief = [f"--set=hmc.trajectories={first}", "--set=measure={}"]
        self.command("run", launcher, "run", config, "--backend=cuda", *brief)
        self.add_folder("run", "run")
        for path in sorted(self.folder.glob("counts*.json")):
            counts = json.loads(path.read_text(encoding="utf-8"))
            # Kernels may be renamed, so their counts are summed.
            for key in KERNEL_COUNTS:
                counts["totals"][key] = sum(kernel[key] for kernel in counts["kernels"].values())
            for key, count in counts["totals"].items():
                self.counts[f"{path.name}.{key}"] = count


def differences(old: Build, new: Build) -> Iterator[str]:
    for place in old.results | new.results:
        before, after = (build.results.get(place, "absent") for build in (old, new))
        if before != after:
            yield f"  {place}: {before} -> {after}"
    for place, count in old.counts.items():
        if new.counts[place] > count:
            yield f"  {place}: {count} -> {new.counts[place]}"


def compare(
    options: argparse.Namespace, name: str, work: Callable[..., None], *arguments: object
) -> bool:
    def finished(binary: Path) -> Build:
        with tempfile.TemporaryDirectory() as folder:
            build = Build(binary, Path(folder).resolve())
            work(build, *arguments)
            return build

    with ThreadPoolExecutor() as pool:
        old, new = pool.map(finished, [options.old, options.new])
    found = list(differences(old, new))
    print(
        f"{name}: {len(found)} of {len(old.results) + len(old.counts)} values differ",
        *found[:8],
        sep="\n",
        flush=True,
    )
    return not found


def main() -> int:
    names = sorted(path.stem for path in CASES.glob("*.json"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("old", type=Path, help="the binary to compare with")
    parser.add_argument("new", type=Path, help="the binary of the change")
    parser.add_argument("--case", action="append", choices=names, help="only these configs")
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--mpiexec", default="mpiexec")
    parser.add_argument("--gpu-launcher", help="a GPU simulator, which is used in place of the CPU")
    options = parser.parse_args()

    agree = []
    if not options.case:
        agree.append(compare(options, "configs/", Build.check_shipped_configs, options.old))
    for name in options.case or names:
        for ranks in options.ranks:
            launcher = [*shlex.split(options.mpiexec), "-np", str(ranks)] if ranks > 1 else []
            work = Build.run_on_cpu
            if options.gpu_launcher:
                if name.startswith("self_tuned"):
                    continue
                simulator = str(Path(options.gpu_launcher).resolve())
                launcher = [
                    simulator,
                    "--devices",
                    str(ranks),
                    "--stats",
                    "counts.json",
                    "--",
                    *launcher,
                ]
                work = Build.run_on_simulator
            title = f"{name} on {ranks} {'rank' if ranks == 1 else 'ranks'}"
            agree.append(compare(options, title, work, CASES / f"{name}.json", launcher))
    return 0 if all(agree) else 1


if __name__ == "__main__":
    sys.exit(main())
