"""Whole runs and what is learnt from them: settlement, out-of-sample tests, sweeps and reports."""
