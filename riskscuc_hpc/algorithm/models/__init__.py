"""What a run can minimise, a file each. A new model is a `Model` named `MODEL` in its file, and a line in `MODELS`."""

from importlib import import_module
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from .model import Model

# Loaded on first use, which keeps a worker's start-up light. The first is the default.
MODELS = {
    "risk-aware": "risk_aware",
    "deterministic": "deterministic",
    "stochastic": "stochastic",
}


class NamesAModel(Protocol):
    @property
    def model(self) -> str: ...


def model_of(settings: NamesAModel) -> "Model":
    return import_module(f".{MODELS[settings.model]}", __name__).MODEL
