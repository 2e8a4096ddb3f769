"""Runs of cases whose costs are polynomials, on a solver that knows only straight segments."""
