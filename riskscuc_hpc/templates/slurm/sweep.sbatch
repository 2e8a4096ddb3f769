#!/bin/bash
# A sweep, requeued until it is finished. Arguments are those of `riskscuc sweep`. Its points run side by side:
#
#     sbatch --ntasks=32 slurm/sweep.sbatch JOB.toml --out DIR
#
# As a job array, each task solves one point:
#
#     sbatch --array=0-$(($(riskscuc sweep JOB.toml --count) - 1)) slurm/sweep.sbatch JOB.toml --out DIR
#
#SBATCH --job-name=riskscuc-sweep
#SBATCH --ntasks=4
#SBATCH --cpus-per-task=1
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --signal=USR1@60
#SBATCH --open-mode=append

if ((SLURM_NTASKS_PER_NODE * SLURM_JOB_NUM_NODES > SLURM_NTASKS)); then
    echo "Note: --ntasks-per-node does not raise --ntasks, which is $SLURM_NTASKS. Give both."
fi

task=$SLURM_JOB_ID
if [[ $SLURM_ARRAY_TASK_ID ]]; then
    task=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID  # for one of the tasks, SLURM_JOB_ID names the whole array
    set -- "$@" --point "$SLURM_ARRAY_TASK_ID"
fi

# solve.sbatch explains the rest. Slurm runs a copy of a script, so each one stands alone.
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
trap : TERM USR1
unset SLURM_MEM_PER_CPU SLURM_MEM_PER_NODE
mpi=pmi2
[[ $(mpirun --version 2>&1) == *"Open MPI"* && $(srun --mpi=list 2>&1) == *pmix* ]] && mpi=pmix
export RISKSCUC_IDLE_TALLY=$PWD/.riskscuc-idle-$task
tallied=$(echo >> "$RISKSCUC_IDLE_TALLY" && echo yes)

srun --mpi="${SLURM_MPI_TYPE:-$mpi}" --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" --kill-on-bad-exit=0 --wait=10 \
    python -m riskscuc_hpc sweep "$@"
status=$?

if [[ $status =~ ^(75|138|143)$ && $(scontrol show job "$task") == *" JobState=RUNNING "* ]]; then
    idle=$((SLURM_RESTART_COUNT + 1))
    [[ $tallied ]] && idle=$(cat "$RISKSCUC_IDLE_TALLY" 2>/dev/null | wc -l)
    if ((idle < ${RISKSCUC_IDLE_LEGS:-3})); then
        echo "Requeueing task $task"
        scontrol requeue "$task" || rm -f "$RISKSCUC_IDLE_TALLY"
        exit "$status"
    fi
    echo "Not requeueing task $task: $idle attempts in a row made no progress. Try a longer --time." >&2
    status=1
fi
[[ $status =~ ^(75|138|143)$ ]] || rm -f "$RISKSCUC_IDLE_TALLY"
exit "$status"
