"""The least day-ahead cost, which is the baseline itself."""

from .model import Model


class Deterministic(Model):
    ends_with_baseline = True


MODEL = Deterministic()
