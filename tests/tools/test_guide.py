"""Runs the commands of the guide in docs/planning.md, as they are printed."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

from conftest import MPI_ENVIRONMENT

ROOT = Path(__file__).parents[2]


def test_the_guide_leads_from_a_pion_mass_to_a_priced_run(pfhmc, tmp_path):
    guide = (ROOT / "docs" / "planning.md").read_text().split("\n## ")[1]
    for name, text in re.findall(r"`(\w+\.json)`:\n\n```json\n(.*?)```", guide, re.S):
        (tmp_path / name).write_text(text)
    script = "".join(re.findall(r"```sh\n(.*?)```", guide, re.S))
    folders = (pfhmc.binary.parent, Path(sys.executable).parent, os.environ["PATH"])
    path = {"PATH": os.pathsep.join(map(str, folders)), "OMP_NUM_THREADS": "1"}
    done = subprocess.run(
        ["bash", "-ec", script],
        cwd=tmp_path,
        env=os.environ | MPI_ENVIRONMENT | path,
        capture_output=True,
        text=True,
        timeout=1200,
    )
    assert done.returncode == 0, done.stderr[-2000:]
    wish = float(re.search(r"m_pi=([\d.]+)", script)[1])
    found = pfhmc.json("summary", "aimed")["m_pi"]
    assert abs(found["value"] - wish) < 4 * found["error"] < 0.1 * wish
    assert (tmp_path / "aim.png").stat().st_size > 0
    assert re.search(r"node hours +[\d.]+", done.stdout)
    frozen = json.loads((tmp_path / "larger" / "frozen.json").read_text())
    aimed = json.loads((tmp_path / "aimed.json").read_text())
    assert frozen["quarks"][0]["kappa"] == aimed["quarks"][0]["kappa"]
    assert frozen["lattice"] != aimed["lattice"]
