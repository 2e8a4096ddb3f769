"""Schedules cleared against samples they were not made for."""
