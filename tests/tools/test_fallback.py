"""The backend "auto" says why it takes the CPU."""

import pytest

NO_GPU = {"CUDA_VISIBLE_DEVICES": ""}


@pytest.fixture
def config(write_config, monkeypatch):
    for name in ("SLURM_JOB_GPUS", "SLURM_STEP_GPUS", "SLURM_GPUS_ON_NODE"):
        monkeypatch.delenv(name, raising=False)
    return write_config(quarks=None, hmc={"trajectories": 1}, machine={"backend": "auto"})


def test_the_reason_is_told(pfhmc, config):
    stderr = pfhmc("run", config, env=NO_GPU).stderr
    assert stderr.count("running on the CPU, since there is no GPU: ") == 1
    assert "allotted" not in stderr
    assert "no GPU" not in pfhmc("run", config, "--backend", "cpu", env=NO_GPU).stderr


@pytest.mark.parametrize(("name", "value"), [("SLURM_JOB_GPUS", "0"), ("SLURM_GPUS_ON_NODE", "4")])
def test_unused_gpus_are_a_warning(pfhmc, config, name, value):
    stderr = pfhmc("run", config, env=NO_GPU | {name: value}, ranks=2).stderr
    warning = (
        f"warning: running on the CPU though GPUs were allotted ({name}={value}), since rank 0"
    )
    assert stderr.count(warning) == 1


def test_the_fallback_can_be_forbidden(pfhmc, config, tmp_path):
    assert "no GPU" in pfhmc("run", config, "--no-fallback", env=NO_GPU, status=2).stderr
    assert not (tmp_path / "run").exists()
    assert pfhmc.json("run", config, "--no-fallback", "--backend", "cpu")["complete"]


def test_a_gpu_needs_no_notice(pfhmc, config):
    assert "no GPU" not in pfhmc("run", config, "--no-fallback", gpu="lazy").stderr
