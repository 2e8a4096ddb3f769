"""The driver, the master, cuts, the secant bound, the searches, and the state of a run."""
