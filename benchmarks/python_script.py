"""A user's script: `python -m benchmarks.python_script CASE OUT RANKS`. It imports only what theirs would."""

import sys

import riskscuc_hpc as rs

if __name__ == "__main__":
    source, out, ranks = sys.argv[1:]
    comm = None
    if int(ranks) > 1:
        from mpi4py import MPI

        comm = MPI.COMM_WORLD
    rs.solve(rs.load_case(source), out, comm=comm)
