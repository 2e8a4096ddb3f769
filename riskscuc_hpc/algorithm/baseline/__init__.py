"""The deterministic day, which every run solves first."""
