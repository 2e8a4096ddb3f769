"""Risk-aware security-constrained unit commitment."""

__version__ = "0.1.0"
