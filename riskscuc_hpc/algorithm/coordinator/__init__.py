"""Rank 0's main thread: the phases in order. Only this thread writes the run's state, here and in `models`."""
