"""Schedules cleared over whole days: scenario days, or the day as it happened. Workers import only `clearing`."""
