"""What a run can minimise, a file each. A new model is a `Model` named `MODEL` in its file, and a line in `MODELS`."""

from importlib import import_module
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from .model import Model

MODELS = ("risk-aware", "deterministic", "stochastic", "scenario", "reserve-rule", "tuned-rule")


class NamesAModel(Protocol):
    @property
    def model(self) -> str: ...


def model_of(settings: NamesAModel) -> "Model":
    return import_module("." + settings.model.replace("-", "_"), __name__).MODEL
