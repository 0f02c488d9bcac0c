"""Ways to watch a run and to compare folders, for the tests of `pfhmc run`."""

import hashlib
import json
import time

import pytest

ENDLESS = "--set=hmc.trajectories=1000000000"
# Many seconds of work, even on 4^4.
SLOW = ("--set=gauge.steps=100000", "--set=quarks[0].steps=100000")


def until(trajectories):
    return f"--set=hmc.trajectories={trajectories}"


def wait_for(condition, process, pause=0.002):
    deadline = time.monotonic() + 1800
    while not condition():
        assert process.poll() is None, f"the run ended early: {process.communicate()[1]}"
        assert time.monotonic() < deadline, "the run makes no progress"
        time.sleep(pause)


def count_lines(folder):
    path = folder / "history.jsonl"
    return path.read_bytes().count(b"\n") if path.exists() else 0


def wait_for_lines(folder, lines, process):
    wait_for(lambda: count_lines(folder) >= lines, process)


def legs(folder):
    path = folder / "run.json"
    return json.loads(path.read_text())["legs"] if path.exists() else []


def digests(folder, pattern="*"):
    """The hashes of the folder's files, but for the lock, which every run rewrites."""
    paths = (path for path in folder.glob(pattern) if path.name != "run.lock")
    return {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in paths}


def checkpoints(folder):
    return sorted(folder.glob("checkpoint_*.ildg"))


def chain(folder):
    """All that must be the same to the bit however a chain was broken up."""
    content = {
        "fields": digests(folder, "cfg_*"),
        "end": digests(folder, checkpoints(folder)[-1].name),
    }
    for path in folder.glob("*.jsonl"):
        text = path.read_text()
        assert text == "" or text.endswith("\n"), f"{path} ends in half a line"
        content[path.name] = [json.loads(line) | {"seconds": None} for line in text.splitlines()]
    return content


def on_grid(pfhmc, read_history, config, folder, grid, **keywords):
    """All that a run leaves which does not depend on the clock."""
    ranks = grid[0] * grid[1] * grid[2] * grid[3]
    pfhmc(
        *("run", config, "--output", folder, "--set", f"machine.grid={list(grid)}"),
        ranks=ranks if ranks > 1 else None,
        **keywords,
    )
    journals = sorted((pfhmc.folder / folder).glob("*.jsonl"))
    lines = [line for path in journals for line in read_history(folder, path.name)]
    fields = [path.read_bytes() for path in sorted((pfhmc.folder / folder).glob("cfg_*"))]
    assert fields
    return [line | {"seconds": 0} for line in lines], fields


def assert_gpus_agree(pfhmc, read_history, config, grid, order):
    """One GPU and a grid of them give the same bits, and the first ΔH of the CPU."""
    expected = on_grid(pfhmc, read_history, config, "one", (1, 1, 1, 1), gpu="lazy")
    assert on_grid(pfhmc, read_history, config, "many", grid, gpu=order) == expected
    pfhmc("run", config, "--backend", "cpu")
    assert read_history("one")[0]["dH"] == pytest.approx(read_history()[0]["dH"], abs=1e-4)


def assert_unbroken(pfhmc, config, *flags):
    """The chain in run/ equals one that is made in one go."""
    folder = pfhmc.folder / "run"
    pfhmc("run", config, "--output", "unbroken", until(count_lines(folder)), *flags)
    assert chain(folder) == chain(pfhmc.folder / "unbroken")


def flip_bit(path, offset=70_000):
    content = bytearray(path.read_bytes())
    content[offset] ^= 1
    path.write_bytes(content)
