#!/bin/bash
# Times one solve on 1, 2, 4, ... ranks, up to --ntasks. Arguments are those of `riskscuc scaling`:
#
#     sbatch --ntasks=64 slurm/scaling.sbatch CASE --out DIR
#
# Give --ranks for other counts. --time must cover the slowest of them, since a solve that is stopped starts afresh.
#
#SBATCH --job-name=riskscuc-scaling
#SBATCH --ntasks=32
#SBATCH --cpus-per-task=1
#SBATCH --exclusive
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --signal=USR1@60
#SBATCH --output=slurm-%j.out
#SBATCH --open-mode=append

if ((SLURM_NTASKS_PER_NODE * SLURM_JOB_NUM_NODES > SLURM_NTASKS)); then
    echo "Note: --ntasks-per-node does not raise --ntasks, which is $SLURM_NTASKS. Give both."
fi

ranks=
for ((count = 1; count < SLURM_NTASKS; count *= 2)); do
    ranks+=$count,
done

# solve.sbatch explains the rest. Slurm runs a copy of a script, so each one stands alone.
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
trap : TERM USR1
unset SLURM_MEM_PER_CPU SLURM_MEM_PER_NODE
mpi=pmi2
[[ $(mpirun --version 2>&1) == *"Open MPI"* && $(srun --mpi=list 2>&1) == *pmix* ]] && mpi=pmix
export RISKSCUC_IDLE_TALLY=$PWD/.riskscuc-idle-$SLURM_JOB_ID
tallied=$(echo >> "$RISKSCUC_IDLE_TALLY" && echo yes)

launcher="srun --mpi=${SLURM_MPI_TYPE:-$mpi} --cpus-per-task=${SLURM_CPUS_PER_TASK:-1} --kill-on-bad-exit=0 --wait=10"
python -m riskscuc_hpc scaling --ranks "$ranks$SLURM_NTASKS" --launcher "$launcher -n {ranks}" "$@"
status=$?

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
