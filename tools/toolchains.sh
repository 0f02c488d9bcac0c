#!/usr/bin/env bash
# Builds pfhmc with other compilers, CUDAs, MPIs and libraries, and runs a trajectory with each.
# They come from conda-forge, through micromamba, and from Debian.
set -euo pipefail
# shellcheck source=tools/setup.sh
source "$(dirname "${BASH_SOURCE[0]}")/setup.sh"

matrix=(oldest mpich newest clang aarch64)
usage="usage: tools/toolchains.sh [ENTRY]...    (default: ${matrix[*]})
  oldest   CUDA 12.0, g++ 11 and the oldest libraries
  mpich    CUDA 12.4, g++ 13 and MPICH, on two ranks
  newest   CUDA 13, g++ 14, Open MPI and the newest libraries and CMake, run from the package
  clang    the CPU backend, as part of a project that fetches the last commit from a git URL
  aarch64  cross-compiled; the tests of the kernels run under qemu-user
  cuda12   only compiles the CUDA backend, with CUDA 12.0 and the system's g++
Each is built in build-toolchains/ENTRY. The toolchains are kept in \$PFHMC_TOOLCHAINS
(~/.cache/pfhmc/toolchains). \$PFHMC_GPU_LAUNCHER may name a simulator for CUDA 13."

store=${PFHMC_TOOLCHAINS:-${XDG_CACHE_HOME:-$HOME/.cache}/pfhmc/toolchains}
cuda_parts=(cuda-nvcc-impl cuda-cudart-dev cuda-cccl libcublas-dev)
export OMP_NUM_THREADS=1 OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1

# conda_prefix NAME PACKAGE... [-- PACKAGE...]: those after -- come without their dependencies.
conda_prefix() {
    local prefix=$store/$1 packages=() recipe="${*:2}"
    [[ $(cat "$prefix/recipe" 2>/dev/null) != "$recipe" ]] || return 0
    have micromamba || die "micromamba is needed to install $1 from conda-forge"
    say "installing $recipe"
    shift
    while (($#)) && [[ $1 != -- ]]; do packages+=("$1") && shift; done
    local options=(--quiet --yes --override-channels --channel conda-forge) package
    rm -rf "$prefix" "$prefix.part"
    micromamba create "${options[@]}" --prefix "$prefix" "${packages[@]}" >&2 ||
        die "micromamba could not install ${packages[*]}"
    # Each in a prefix of its own, since the solver weighs their dependencies all the same.
    for package in "${@:2}"; do
        micromamba create "${options[@]}" --prefix "$prefix.part" --no-deps "$package" >&2 ||
            die "micromamba could not install $package"
        cp -a "$prefix.part/." "$prefix"
        rm -rf "$prefix.part"
    done
    echo "$recipe" >"$prefix/recipe"
}

# CUDA 12 and gcc need separate prefixes. NVTX and the profiler's interface are only headers.
install_cuda_12_0() {
    conda_prefix cuda-12.0 cuda-version=12.0 "${cuda_parts[@]}" \
        -- cuda-nvtx-dev=12.4 cuda-profiler-api=12.4 nccl=2.14
}

# Debian's arm64 libraries, unpacked apart from the system's.
install_arm_libraries() {
    local prefix=$store/arm64 package
    [[ ! -e $prefix/complete ]] || return 0
    mkdir -p "$prefix/lists/partial"
    local apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64
        -o Dir::State::Lists="$prefix/lists" -o Dir::State::status=/dev/null -o Dir::Cache="$prefix")
    "${apt[@]}" update
    (cd "$prefix" && "${apt[@]}" download libfmt-dev '^libfmt[0-9]+$' libpugixml-dev libpugixml1v5 zlib1g-dev)
    for package in "$prefix"/*.deb; do dpkg-deb --extract "$package" "$prefix"; done
    touch "$prefix/complete"
}

# A compiler with a system root of its own must not see /usr/include, and gets links into it.
system_headers() {
    mkdir -p "$store/headers"
    ln -sfn /usr/include/Random123 "$store/headers/Random123"
    echo "-DRANDOM123_INCLUDE_DIR=$store/headers"
}

# configure SOURCE [CMAKE_OPTION]...
configure() {
    cmake -S "$1" -B "$folder" -G Ninja -DPFHMC_TESTS=OFF -DPFHMC_CUDA=OFF -DPFHMC_MPI=OFF \
        -DFETCHCONTENT_FULLY_DISCONNECTED=ON "${@:2}"
}

# configure_with GCC_PREFIX CUDA_PREFIX [CMAKE_OPTION]...
configure_with() {
    configure "$root" -DCMAKE_CXX_COMPILER="$store/$1/bin/x86_64-conda-linux-gnu-g++" \
        -DCMAKE_PREFIX_PATH="$store/$1" "$(system_headers)" -DPFHMC_CUDA=ON -DPFHMC_NCCL=ON \
        -DCMAKE_CUDA_COMPILER="$store/$2/bin/nvcc" -DNCCL_ROOT="$store/$2" "${@:3}"
    if grep -E '^(CUDA_cudart_LIBRARY|(fmt|nlohmann_json|CLI11|Eigen3|pugixml)_DIR):' \
        "$folder/CMakeCache.txt" | grep -vF "=$store/"; then
        die "$entry: CMake took this from the system, not from the toolchain"
    fi
}

compile() { cmake --build "$folder" --parallel "$(build_jobs)" --target "$@"; }

# trajectory BACKEND COMMAND...: prints the plaquette after a trajectory, which must be accepted.
trajectory() {
    rm -rf "$folder/run"
    "${@:2}" run "$root/tests/install/trajectory.json" --output "$folder/run" --backend "$1" >&2
    grep -q '"accepted": *true' "$folder/run/history.jsonl" || die "the trajectory was rejected"
    sed -E 's/.*"plaquette": *([-+.0-9eE]+).*/\1/' "$folder/run/history.jsonl"
}

# Against release 0.1.0, built with g++ 12. Builds differ by rounding and by where their solves stop.
check_plaquette() {
    say "$entry: plaquette $1"
    awk -v found="$1" -v wanted=0.0047024115133501646 \
        'BEGIN { exit !((found - wanted) ^ 2 < 1e-16) }' || die "$entry: the plaquette is wrong"
}

# check_two_ranks MPIEXEC PROGRAM
check_two_ranks() {
    local one two
    one=$(trajectory cpu "$2")
    two=$(trajectory cpu "$1" -n 2 "$2")
    grep -q '"ranks": *2' "$folder/run/run.json" || die "$entry: the run was not on two ranks"
    [[ $one == "$two" ]] || die "$entry: two ranks give $two, and one gives $one"
    check_plaquette "$two"
}

entry_oldest() {
    install_cuda_12_0
    conda_prefix gcc-11 gxx_linux-64=11 fmt=9.0 nlohmann_json=3.11.2 cli11=2.3.1 eigen=3.4.0 pugixml=1.11 zlib
    # NCCL 2.14 is packaged for CUDA 11 alone, so it serves to compile but not to link.
    conda_prefix nccl-2.26 cuda-version=12.0 nccl=2.26
    configure_with gcc-11 cuda-12.0 -DCMAKE_CUDA_ARCHITECTURES=70 -DNCCL_ROOT="$store/nccl-2.26"
    compile pfhmc
    check_plaquette "$(trajectory cpu "$folder/pfhmc")"
}

entry_mpich() {
    conda_prefix cuda-12.4 cuda-version=12.4 "${cuda_parts[@]}" cuda-nvtx-dev cuda-profiler-api nccl=2.26
    conda_prefix gcc-13 gxx_linux-64=13.2 mpich fmt=10 nlohmann_json cli11 eigen=3.4 pugixml zlib
    PATH=$store/gcc-13/bin:$PATH
    configure_with gcc-13 cuda-12.4 -DCMAKE_CUDA_ARCHITECTURES=90 -DPFHMC_MPI=ON
    compile pfhmc
    check_two_ranks "$store/gcc-13/bin/mpiexec" "$folder/pfhmc"
}

entry_newest() {
    conda_prefix cuda-13 cuda-version=13.2 "${cuda_parts[@]}" cuda-nvtx-dev cuda-profiler-api nccl
    conda_prefix gcc-14 gxx_linux-64=14 cmake openmpi fmt nlohmann_json cli11 eigen pugixml zlib catch2
    PATH=$store/gcc-14/bin:$PATH
    configure_with gcc-14 cuda-13 -DCMAKE_CUDA_ARCHITECTURES='80-virtual;120-real' -DPFHMC_MPI=ON \
        -DPFHMC_TESTS=ON
    compile pfhmc test_integrators
    "$folder/tests/test_integrators" '~[.]~[long]'
    (cd "$folder" && cpack)
    rm -rf "$folder/unpacked" && mkdir "$folder/unpacked"
    tar -xf "$folder"/pfhmc-*.tar.gz -C "$folder/unpacked" --strip-components=1
    PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe \
        check_two_ranks "$store/gcc-14/bin/mpiexec" "$folder/unpacked/bin/pfhmc"
    if [[ -f ${PFHMC_GPU_LAUNCHER:-} ]]; then
        check_plaquette "$(trajectory cuda "$PFHMC_GPU_LAUNCHER" -- "$folder/unpacked/bin/pfhmc")"
    fi
}

entry_clang() {
    install_packages clang libomp-dev git
    configure "$root/tests/install/from_git" -DCMAKE_CXX_COMPILER=clang++ -DFETCHCONTENT_FULLY_DISCONNECTED=OFF \
        -DREPOSITORY="file://$root" -DCOMMIT="$(git -C "$root" rev-parse HEAD)"
    compile pfhmc own_chain
    check_plaquette "$(trajectory cpu "$folder/_deps/pfhmc-build/pfhmc")"
    check_plaquette "$("$folder/own_chain" "$root/tests/install/trajectory.json")"
}

entry_aarch64() {
    install_packages g++-aarch64-linux-gnu qemu-user catch2
    install_arm_libraries
    local libraries=$store/arm64/usr/lib/aarch64-linux-gnu emulator=(qemu-aarch64 -L /usr/aarch64-linux-gnu)
    configure "$root" -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 \
        -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++ -DCMAKE_PREFIX_PATH="$store/arm64/usr" \
        -DZLIB_LIBRARY="$libraries/libz.a" -DPFHMC_ARCH=armv8.5-a -DPFHMC_TESTS=ON
    compile pfhmc test_kernels
    "${emulator[@]}" "$folder/tests/test_kernels" '~[.]~[long]~[data]'
    check_plaquette "$(trajectory cpu "${emulator[@]}" "$folder/pfhmc")"
}

# Nothing runs this code, so it is not optimised.
entry_cuda12() {
    install_cuda_12_0
    configure "$root" -DPFHMC_CUDA=ON -DCMAKE_CUDA_COMPILER="$store/cuda-12.0/bin/nvcc" \
        -DPFHMC_NCCL=ON -DNCCL_ROOT="$store/cuda-12.0" -DCMAKE_CUDA_ARCHITECTURES=80-virtual \
        -DCMAKE_BUILD_TYPE=None -DCMAKE_CUDA_FLAGS=-Xcicc=-O0
    local objects
    mapfile -t objects < <(ninja -C "$folder" -t targets all | grep -oE '^kernels/[^:]*cuda[^:]*\.o')
    [[ ${objects[*]} == *.cu.o* ]] || die "the build has no .cu files"
    compile "${objects[@]}"
}

(($#)) || set -- "${matrix[@]}"
for entry in "$@"; do
    [[ $entry != -h && $entry != --help ]] || { echo "$usage" && exit; }
    declare -F "entry_$entry" >/dev/null || die "unknown entry $entry"$'\n'"$usage" 2
done
set_up_build

failed=()
for entry in "$@"; do
    say "$entry"
    folder=$root/build-toolchains/$entry
    # Not in a condition, where the shell would go on after an error.
    set +e
    (set -e && shopt -s inherit_errexit && "entry_$entry")
    status=$?
    set -e
    ((status == 0)) || failed+=("$entry")
done
((${#failed[@]} == 0)) || die "failed: ${failed[*]}"
say "passed: $*"
