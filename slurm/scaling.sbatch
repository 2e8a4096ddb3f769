#!/bin/bash
# The scaling benchmark on 1, 2, 4, ... ranks, up to --ntasks. Submit it from the checkout:
#
#     sbatch --ntasks=64 slurm/scaling.sbatch CASE --out DIR
#
#SBATCH --job-name=riskscuc-scaling
#SBATCH --ntasks=32
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --exclusive
#SBATCH --time=02:00:00
#SBATCH --requeue
#SBATCH --signal=USR1@60
#SBATCH --output=slurm-%j.out
#SBATCH --open-mode=append

ranks=
for ((count = 1; count < SLURM_NTASKS; count *= 2)); do
    ranks+=$count,
done

# solve.sbatch explains the rest. Slurm runs a copy of a script, so each one stands alone.
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
trap : TERM USR1

python -m benchmarks.scaling "$@" --ranks "$ranks$SLURM_NTASKS" \
    --launcher "srun --mpi=${SLURM_MPI_TYPE:-pmi2} --kill-on-bad-exit=0 --wait=10 -n {ranks}"
status=$?

if [[ $status =~ ^(75|138|143)$ && $(scontrol show job "$SLURM_JOB_ID") == *" JobState=RUNNING "* ]]; then
    echo "Requeueing job $SLURM_JOB_ID"
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
