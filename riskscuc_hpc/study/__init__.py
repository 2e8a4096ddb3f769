"""Whole runs and what is learnt from them: settlement, replays, out-of-sample tests, backtests and sweeps."""
