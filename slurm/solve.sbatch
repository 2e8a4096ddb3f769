#!/bin/bash
# One run, requeued until it is finished. Arguments are those of `riskscuc solve`:
#
#     sbatch --ntasks=16 slurm/solve.sbatch CASE --out DIR
#
#SBATCH --job-name=riskscuc
#SBATCH --ntasks=8
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --signal=USR1@60
#SBATCH --output=slurm-%j.out
#SBATCH --open-mode=append

export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
trap : TERM USR1  # the ranks need this shell to stay while they save

# --wait ends the job when a rank dies. Killing on a bad exit would hide rank 0's status 75.
srun --mpi="${SLURM_MPI_TYPE:-pmi2}" --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" --kill-on-bad-exit=0 --wait=10 \
    python -m riskscuc_hpc solve "$@"
status=$?

# 138 and 143: the signal came as Python was starting. A cancelled job is no longer RUNNING, and stays cancelled.
if [[ $status =~ ^(75|138|143)$ && $(scontrol show job "$SLURM_JOB_ID") == *" JobState=RUNNING "* ]]; then
    echo "Requeueing job $SLURM_JOB_ID"
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
