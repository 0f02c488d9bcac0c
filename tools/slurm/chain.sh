#!/usr/bin/env bash
# Runs a chain as a series of Slurm jobs, each of which submits the next. Start it on a login node:
#
#     chain.sh [--streams LIST] [SBATCH_OPTION]... -- CONFIG [RUN_OPTION]...
#     chain.sh -N 2 --ntasks-per-node=4 --gpus-per-node=4 -c 8 --time=12:00:00 -- ensemble.json
#
# --streams 1-4 starts four series. Stream N has the seed N and the folder streamN inside that of
# --output, and {stream} in any option stands for N.
#
# A series ends when the chain is complete, and on a failure, a stop file, scancel or a job that
# added no trajectory. Every job gets this shell's environment, loaded modules included, and:
#
#     PFHMC         the program (default: pfhmc on the PATH)
#     PFHMC_MARGIN  seconds kept free at the end of a job for the checkpoint (default: 120)
set -euo pipefail
unset streams

say() { printf 'chain: %s\n' "$*" >&2; }

die() {
    say "$1"
    exit "${2:-1}"
}

# A job is this script again, with --job before the same arguments.
is_job=false
if [[ ${1:-} == --job ]]; then
    is_job=true
    shift
fi
usage="usage: chain.sh [--streams LIST] [SBATCH_OPTION]... -- CONFIG [RUN_OPTION]..."
sbatch_options=()
while (($#)) && [[ $1 != -- ]]; do
    case $1 in
    --streams) streams=${2:-} && shift ;;
    --streams=*) streams=${1#*=} ;;
    *) sbatch_options+=("$1") ;;
    esac
    (($# == 0)) || shift
done
(($# >= 2)) || die "$usage" 2
shift
program=${PFHMC:-pfhmc}
margin=${PFHMC_MARGIN:-120}
[[ $margin =~ ^(0|[1-9][0-9]*)$ ]] || die "PFHMC_MARGIN is '$margin', not a number of seconds" 2

# Copies each SLURM_ variable that the user has set to one that Slurm leaves alone. Inside another
# job most are that job's own, and only the known settings count.
remember_slurm_settings() {
    local name
    unset "${!PFHMC_KEPT_@}"
    for name in "${!SLURM_@}"; do
        case ${SLURM_JOB_ID:+job:}$name in
        job:SLURM_CONF* | job:SLURM_MPI_TYPE | job:SLURM_CLUSTERS | job:SLURM_HINT) ;;
        job:SLURM_CPU_BIND) [[ -z ${SLURM_STEP_ID:-} ]] || continue ;;
        job:*) continue ;;
        esac
        export "PFHMC_KEPT_$name=${!name}"
    done
}

# submit CONFIG [RUN_OPTION]...
submit() {
    # This job's variables would pass for settings of the next. The site's own stay, since with
    # --export=NONE the kept ones never arrive.
    local name
    for name in "${!SLURM_@}"; do
        [[ $name == SLURM_CONF* || $name == SLURM_MPI_TYPE ]] || unset "$name"
    done
    for name in "${!PFHMC_KEPT_@}"; do export "${name#PFHMC_KEPT_}=${!name}"; done
    sbatch --job-name=pfhmc "${sbatch_options[@]}" "$0" --job "${sbatch_options[@]}" -- "$@" ||
        die "sbatch failed; the same command continues the chain"
}

# Prints the numbers of a list such as 1-4,7.
stream_numbers() {
    local range ranges number='(0|[1-9][0-9]{0,17})'
    [[ $1 =~ ^$number(-$number)?(,$number(-$number)?)*$ ]] ||
        die "--streams: '$1' is not a list of seeds such as 1-4,7" 2
    IFS=, read -ra ranges <<<"$1"
    for range in "${ranges[@]}"; do
        ((${range%-*} <= ${range#*-} && ${range#*-} - ${range%-*} < 1000)) ||
            die "--streams: $range is not a rising range of at most 1000 seeds" 2
        seq "${range%-*}" "${range#*-}"
    done
}

# submit_streams CONFIG [RUN_OPTION]...
submit_streams() {
    local numbers number folder='' common=() options=("${sbatch_options[@]}")
    numbers=$(stream_numbers "$streams")
    [[ -z $(sort <<<"$numbers" | uniq -d) ]] || die "--streams: $streams names a seed twice" 2
    while (($#)); do
        case $1 in
        --output) folder=${2:-} && shift ;;
        --output=*) folder=${1#*=} ;;
        hmc.seed=* | --set=hmc.seed=*) die "--streams sets hmc.seed; leave out $1" 2 ;;
        *) common+=("$1") ;;
        esac
        (($# == 0)) || shift
    done
    [[ -n $folder ]] || die "--streams needs --output FOLDER after the config, to hold them" 2
    for number in $numbers; do
        sbatch_options=("--job-name=pfhmc-$number" "${options[@]//'{stream}'/$number}")
        submit "${common[@]//'{stream}'/$number}" \
            --output "${folder//'{stream}'/$number}/stream$number" --set "hmc.seed=$number"
    done
}

# Prints nothing for a job without a limit.
seconds_left() {
    local left
    left=$(env -u SLURM_CLUSTERS squeue --noheader --jobs="$SLURM_JOB_ID" --format=%L) || return
    if [[ $left =~ ^\ *((([0-9]+)-)?([0-9]+):)?([0-9]+):([0-9]+)\ *$ ]]; then
        local days=10#0${BASH_REMATCH[3]} hours=10#0${BASH_REMATCH[4]}
        echo $((((days * 24 + hours) * 60 + 10#${BASH_REMATCH[5]}) * 60 + 10#${BASH_REMATCH[6]}))
    elif [[ $left != *UNLIMITED* ]]; then
        return 1
    fi
}

# A number, word or text from the JSON document in $report.
field() {
    [[ $report =~ \"$1\":\ *(\"([^\"]*)\"|([a-z0-9]+)) ]] || die "pfhmc did not report \"$1\""
    echo "${BASH_REMATCH[2]}${BASH_REMATCH[3]}"
}

if ! $is_job; then
    command -v "$program" >/dev/null || die "cannot find $program; set PFHMC to the program" 2
    remember_slurm_settings
    if [[ -v streams ]]; then submit_streams "$@"; else submit "$@"; fi
    exit
fi

arguments=("$@")
# A job that holds GPUs must not be spent on CPUs, as it would be with a driver that is too old.
if [[ -n ${SLURM_JOB_GPUS:-} || ${SLURM_GPUS_ON_NODE:-0} != 0 ]]; then set -- "$@" --no-fallback; fi
left=$(seconds_left) || die "squeue does not tell how long job $SLURM_JOB_ID may run"
if [[ -n $left ]]; then
    ((left > margin)) || die "the job has $left s left, and PFHMC_MARGIN keeps $margin s free"
    set -- "$@" --time-limit $((left - margin))
fi
launch=(srun --kill-on-bad-exit=1)
if [[ -n ${SLURM_CPUS_PER_TASK:-} ]]; then
    launch+=(--cpus-per-task="$SLURM_CPUS_PER_TASK")
    export OMP_NUM_THREADS=${OMP_NUM_THREADS:-$SLURM_CPUS_PER_TASK}
fi

# Slurm signals the ranks too. The job must live until they have written their checkpoint.
cancelled=false
trap 'cancelled=true' TERM INT
# NCCL logs to stdout too, so that goes to the job's log as it comes, whatever the outcome.
output=$(mktemp)
trap 'rm -f "$output"' EXIT
"${launch[@]}" "$program" run "$@" --json | (trap '' TERM INT && exec tee "$output") ||
    die "pfhmc failed with status $?" $?
report=$(<"$output")

trajectories=$(field trajectories)
target=$(field target)
complete=$(field complete)
progress="$trajectories of $target trajectories"
if [[ $complete == true ]]; then die "complete with $progress" 0; fi
if $cancelled; then die "cancelled at $progress" 0; fi
stopped=$(field stopped)
if [[ $stopped == stop_file ]]; then die "a stop file ended the run at $progress" 0; fi
generated=$(field generated)
# A job may have spent its time on a measurement that the one before had to cut short.
((generated > 0)) || [[ $report =~ \"caught_up\":\ *true ]] ||
    die "no progress at $progress: the job is too short for a trajectory"
say "$progress; submitting the next job"
submit "${arguments[@]}"
