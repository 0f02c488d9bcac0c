"""tools/same_bits.py, which compares the chains of two builds."""

import subprocess
import sys
from pathlib import Path

SCRIPT = Path(__file__).parents[2] / "tools" / "same_bits.py"


def compare(old, new):
    words = [sys.executable, SCRIPT, old, new, "--case", "stout", "--ranks", "1"]
    return subprocess.run(words, capture_output=True, text=True)


def test_a_build_agrees_with_itself(pfhmc):
    result = compare(pfhmc.binary, pfhmc.binary)
    assert result.returncode == 0 and "0 of" in result.stdout, result.stdout + result.stderr


def test_a_chain_that_differs_in_its_last_digits_is_found(pfhmc, tmp_path):
    other = tmp_path / "other"
    other.write_text(
        '#!/bin/sh\n[ "$1" = run ] && set -- "$@" --set=solver.force_tolerance=1e-9\n'
        f'exec "{pfhmc.binary}" "$@"\n'
    )
    other.chmod(0o755)
    result = compare(pfhmc.binary, other)
    assert result.returncode == 1 and "history.jsonl[0].dH" in result.stdout, result.stdout


def test_its_configs_are_accepted(pfhmc):
    configs = sorted(SCRIPT.with_suffix("").glob("*.json"))
    assert len(configs) >= 8
    for config in configs:
        pfhmc("check", config, "--ranks", 2)
