#!/usr/bin/env bash
# Installs a build, moves it, and uses it from outside the checkout: the quick start, and a project
# that links the library, which must give the same first trajectory. Programs written for earlier
# releases must still build and run.
#
#     check.sh CMAKE BUILD_FOLDER GENERATOR MAKE_PROGRAM
set -euo pipefail
cmake=$1 build=$2 generator=$3 make_program=$4
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
trap 'echo "failed: $BASH_COMMAND" >&2' ERR

"$cmake" --install "$build" --prefix "$scratch/staged" >/dev/null
prefix="$scratch/moved prefix"
mv staged "$prefix"
for script in bin/pfhmc-plot share/pfhmc/slurm/chain.sh share/pfhmc/nsight/systems.sh; do
    test -x "$prefix/$script"
done

config=$prefix/share/pfhmc/configs/quickstart.json
"$prefix/bin/pfhmc" run "$config" --output chain --backend cpu --set hmc.trajectories=2
test "$(wc -l <chain/history.jsonl)" -eq 2

cp -r "$here" project
"$cmake" -S project -B project/build -G "$generator" -DCMAKE_MAKE_PROGRAM="$make_program" \
    -DCMAKE_PREFIX_PATH="$prefix"
"$cmake" --build project/build
project/build/own_solve
project/build/own_measurement
from_library=$(project/build/own_chain "$config" 'machine.backend="cpu"')
from_program=$(sed -nE '1s/.*"plaquette": *([-+.0-9eE]+).*/\1/p' chain/history.jsonl)
echo "plaquette: $from_library from the library, $from_program from the program"
awk -v a="$from_library" -v b="$from_program" 'BEGIN { exit !(a != "" && a + 0 == b + 0) }'
