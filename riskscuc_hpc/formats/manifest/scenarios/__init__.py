"""Scenario days from the tables that a manifest names."""
