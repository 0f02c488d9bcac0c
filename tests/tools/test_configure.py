"""What CMake makes of a cluster's toolchain. Nothing is downloaded or built."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
CUDA_CHOICES = ("CUDAARCHS", "CUDAHOSTCXX")


def write_script(path, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return path


@pytest.fixture
def configure(tmp_path):
    """Returns what CMake prints, in single spaces. The test's bin/ leads the PATH."""

    def run(*options, status=0, **environment):
        environment["PATH"] = f"{tmp_path}/bin:{os.environ['PATH']}"
        always = ["-DPFHMC_TESTS=OFF", "-DFETCHCONTENT_FULLY_DISCONNECTED=ON"]
        built = Path(os.environ.get("PFHMC", ROOT / "build/pfhmc")).parent
        for source in built.glob("_deps/*-src"):
            name = source.name.removesuffix("-src").upper()
            always.append(f"-DFETCHCONTENT_SOURCE_DIR_{name}={source}")
        inherited = {key: value for key, value in os.environ.items() if key not in CUDA_CHOICES}
        result = subprocess.run(
            ["cmake", "-S", ROOT, "-B", tmp_path / "build", *always, *options],
            env=inherited | environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        assert result.returncode == status, result.stdout
        return " ".join(result.stdout.split())

    return run


def toolkit_of(nvcc):
    """Asks nvcc itself, since the command may be a script that stands far from the toolkit."""
    plan = subprocess.check_output(
        [nvcc, "--dryrun", "-E", "-x", "cu", os.devnull], stderr=subprocess.STDOUT, text=True
    )
    return Path(re.search(r"_HERE_=(.+)", plan)[1], "nvcc").resolve().parents[1]


@pytest.fixture
def toolkit():
    nvcc = shutil.which("nvcc") or shutil.which("/usr/local/cuda/bin/nvcc")
    folder = toolkit_of(nvcc) if nvcc else None
    if not (folder and (folder / "include" / "cublas_v2.h").exists()):
        pytest.skip("needs a CUDA toolkit with cuBLAS in its folder")
    return folder


def lay_out_as_hpc_sdk(toolkit, sdk):
    """Links the toolkit's files into cuda/, math_libs/ and comm_libs/. Returns the release."""
    banner = subprocess.check_output([toolkit / "bin" / "nvcc", "--version"], text=True)
    release = re.search(r"release ([\d.]+)", banner)[1]
    cuda = sdk / "cuda" / release
    for part in ("bin", "include", "lib64"):
        for file in (toolkit / part).iterdir():
            home = sdk / "math_libs" / release if "cublas" in file.name else cuda
            if "nccl" not in file.name:
                (home / part).mkdir(parents=True, exist_ok=True)
                (home / part / file.name).symlink_to(file)
    (cuda / "nvvm").symlink_to(toolkit / "nvvm")
    (cuda / "bin" / "nvcc").unlink()
    shutil.copy(toolkit / "bin" / "nvcc", cuda / "bin")  # it looks for its parts beside itself
    for name in ("lib/libnccl.so", "include/nccl.h"):
        write_script(sdk / "comm_libs" / release / "nccl" / name, "")
    return release


def test_a_login_node_with_the_hpc_sdk(configure, toolkit, tmp_path):
    sdk = tmp_path / "sdk"
    release = lay_out_as_hpc_sdk(toolkit, sdk)
    nvcc = write_script(sdk / "compilers/bin/nvcc", f'exec {sdk}/cuda/{release}/bin/nvcc "$@"')
    assert toolkit_of(nvcc) == (sdk / "cuda" / release).resolve()
    write_script(tmp_path / "bin/nvidia-smi", "echo 8.6; echo 99.9")
    too_old = 'case "$*" in *c++20*) exit 1; esac'
    write_script(tmp_path / "bin/gcc", f'{too_old}; exec {shutil.which("gcc")} "$@"')
    compiler = write_script(tmp_path / "module/g++", f'exec {shutil.which("g++")} "$@"')

    output = configure("-DPFHMC_CUDA=ON", CXX=str(compiler), CUDACXX=str(nvcc))
    assert re.search(r"GPU architectures 7.-real;80;86-real;90", output)
    assert "no machine code for this machine's GPU, sm_999" in output
    commands = json.loads((tmp_path / "build/compile_commands.json").read_text())
    command = {Path(entry["file"]).name: entry["command"] for entry in commands}
    assert f"-ccbin={compiler}" in command["dirac.cu"]
    assert re.search(
        rf"PFHMC_CUBLAS_FOLDER=\S*{sdk}/math_libs/{release}/lib64", command["cublas.cpp"]
    )
    assert f"{sdk}/math_libs/{release}/include" in command["cublas.cpp"]
    assert f"{sdk}/comm_libs/{release}/nccl/include" in command["cublas.cpp"]

    shutil.rmtree(sdk / "comm_libs")
    elsewhere = [
        "-DCMAKE_FIND_USE_CMAKE_SYSTEM_PATH=OFF",
        "-DCMAKE_FIND_USE_SYSTEM_ENVIRONMENT_PATH=OFF",
    ]
    output = configure(
        "-UNCCL_*", "-DPFHMC_QUICK=ON", *elsewhere, NCCL_ROOT="", NCCL_HOME="", NVHPC_ROOT=""
    )
    assert "GPU architectures 86 " in output
    loud = re.search(r"CMake Warning \S+ \S+ \(message\): Building without NCCL", output)
    assert bool(loud) == ("MPI ON" in output)


def test_a_named_folder_of_a_library_is_kept(configure, tmp_path):
    folder = tmp_path / "eigen"
    folder.mkdir()
    (folder / "Eigen3Config.cmake").write_text(
        'add_library(Eigen3::Eigen INTERFACE IMPORTED)\nmessage(STATUS "the named Eigen")\n'
    )
    (folder / "Eigen3ConfigVersion.cmake").write_text(
        "set(PACKAGE_VERSION 3.4.0)\n"
        "string(COMPARE EQUAL ${PACKAGE_FIND_VERSION_MAJOR} 3 PACKAGE_VERSION_COMPATIBLE)\n"
    )
    first = configure("-DPFHMC_CUDA=OFF", "-DPFHMC_MPI=OFF", f"-DEigen3_DIR={folder}")
    assert "the named Eigen" in first and "the named Eigen" in configure()


def test_an_nvcc_that_refuses_the_compiler(configure, tmp_path):
    refusal = "#error -- unsupported GNU version!"
    write_script(
        tmp_path / "bin/nvcc",
        f'[ $1 = --version ] && echo release 12.0, && exit; echo "{refusal}"; exit 1',
    )
    output = configure("-DPFHMC_CUDA=ON", "-DPFHMC_MPI=OFF", status=1, CUDACXX="")
    assert refusal in output and "CMAKE_CUDA_HOST_COMPILER" in output


def test_an_unsupported_compiler_is_refused_with_advice(configure, tmp_path):
    macros = "-D__NVCOMPILER -D__NVCOMPILER_MAJOR__=24 -D__NVCOMPILER_MINOR__=7"
    compiler = write_script(tmp_path / "nvc++", f'exec g++ {macros} "$@"')
    output = configure("-DCMAKE_CXX_COMPILER_FORCED=ON", CXX=str(compiler), status=1)
    assert "is NVHPC-24.7" in output and "CXX=g++" in output
