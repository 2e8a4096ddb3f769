"""Builds the parts of a `Case` from what a reader found, with the checks that all formats share."""
