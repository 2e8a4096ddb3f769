"""Scenario days: from the forecast errors of past days, or from tables."""
