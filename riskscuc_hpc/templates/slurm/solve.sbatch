#!/bin/bash
# One run, requeued until it is finished. Arguments are those of `riskscuc solve`:
#
#     sbatch --ntasks=16 slurm/solve.sbatch CASE --out DIR
#
# It asks for no memory, since Slurm refuses --mem beside --mem-per-cpu. Give either; 2 GB a rank is a good start.
#
#SBATCH --job-name=riskscuc
#SBATCH --ntasks=8
#SBATCH --cpus-per-task=1
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --signal=USR1@60
#SBATCH --output=slurm-%j.out
#SBATCH --open-mode=append

if ((SLURM_NTASKS_PER_NODE * SLURM_JOB_NUM_NODES > SLURM_NTASKS)); then
    echo "Note: --ntasks-per-node does not raise --ntasks, which is $SLURM_NTASKS. Give both."
fi

export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
trap : TERM USR1  # the ranks need this shell to stay while they save
unset SLURM_MEM_PER_CPU SLURM_MEM_PER_NODE  # srun refuses both, and one may be left from the submitting shell

# Open MPI needs PMIx.
mpi=pmi2
[[ $(mpirun --version 2>&1) == *"Open MPI"* && $(srun --mpi=list 2>&1) == *pmix* ]] && mpi=pmix

# A line for each attempt since the last progress. The program removes the file when it makes some.
export RISKSCUC_IDLE_TALLY=$PWD/.riskscuc-idle-$SLURM_JOB_ID
tallied=$(echo >> "$RISKSCUC_IDLE_TALLY" && echo yes)

# --wait ends the job when a rank dies. Killing on a bad exit would hide rank 0's status 75.
srun --mpi="${SLURM_MPI_TYPE:-$mpi}" --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" --kill-on-bad-exit=0 --wait=10 \
    python -m riskscuc_hpc solve "$@"
status=$?

# 138 and 143: the signal came as Python was starting. A cancelled job is no longer RUNNING, and stays cancelled.
if [[ $status =~ ^(75|138|143)$ && $(scontrol show job "$SLURM_JOB_ID") == *" JobState=RUNNING "* ]]; then
    idle=$((SLURM_RESTART_COUNT + 1))
    [[ $tallied ]] && idle=$(cat "$RISKSCUC_IDLE_TALLY" 2>/dev/null | wc -l)
    if ((idle < ${RISKSCUC_IDLE_LEGS:-3})); then
        echo "Requeueing job $SLURM_JOB_ID"
        scontrol requeue "$SLURM_JOB_ID" || rm -f "$RISKSCUC_IDLE_TALLY"
        exit "$status"
    fi
    echo "Not requeueing job $SLURM_JOB_ID: $idle attempts in a row made no progress. Try a longer --time." >&2
    status=1
fi
[[ $status =~ ^(75|138|143)$ ]] || rm -f "$RISKSCUC_IDLE_TALLY"
exit "$status"
