from .decoding.applying import apply_model
from .decoding.scoring import information_transfer_rate
from .decoding.train import train
from .epoching.build import make_epochs
from .epoching.recipe import Recipe
from .errors import AnalysisError
from .io.raw import read_raw
from .models.pipelines import make_pipeline
from .models.saved import Model, load_model

__all__ = [
    "AnalysisError",
    "Model",
    "Recipe",
    "apply_model",
    "information_transfer_rate",
    "load_model",
    "make_epochs",
    "make_pipeline",
    "read_raw",
    "train",
]
