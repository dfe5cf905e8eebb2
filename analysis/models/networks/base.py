"""A PyTorch network as a scikit-learn classifier."""

import copy
import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from ...errors import AnalysisError
from ..base import Classifier, as_epochs, balancing_weights, spread
from .loop import Layers, Schedule, optimise

_PREDICTION_BATCH = 32
_TIMED_SECONDS = 0.5


def choose_device(name: str) -> torch.device:
    """The named device; for ``auto``, a GPU where there is one."""
    available = {
        "cuda": torch.cuda.is_available(),
        "mps": torch.backends.mps.is_available(),
        "cpu": True,
    }
    if name == "auto":
        name = next(name for name, found in available.items() if found)
    if not available.get(name):
        raise AnalysisError(f"PyTorch finds no device '{name}' here. Set the device to auto.")
    return torch.device(name)


class _Head(Layers):
    """The last layer of a network, on features that the other layers gave."""

    def __init__(self, network: Layers) -> None:
        super().__init__()
        self.dense, self.dropout, self.constrain = network.dense, network.dropout, network.constrain

    def embed(self, *inputs: Tensor) -> Tensor:
        return inputs[0]


class Network(Classifier):
    """The base of the networks, with the parameters that they share."""

    passes: int  # over the training data
    head_passes: int  # the same for the last layer, in a transfer
    batch_size: int  # in epochs
    learning_rate: float  # of Adam
    device: str  # "auto" takes a GPU if there is one
    checkpoints: str | None  # a folder, from which interrupted training continues
    seed: int

    def embed(self, X: Any) -> NDArray[np.float32]:
        """The input of the last layer, of shape (n_epochs, n_features)."""
        return self._embed(self._checked_input(X))

    def with_head(self, embedded: NDArray[np.float32], y: Any) -> Self:
        """A copy with only its last layer trained further, on the output of :meth:`embed`."""
        adapted = copy.copy(self)
        codes = np.searchsorted(self.classes_, y)
        with self._seeded():
            layers = self._restored()
            schedule = Schedule(self.head_passes, self.batch_size, self.learning_rate, self.seed)
            self._optimise(_Head(layers), [torch.from_numpy(embedded)], codes, schedule)
        adapted.weights_ = _arrays(layers)
        return adapted

    def predict_embedded(self, embedded: NDArray[np.float32]) -> NDArray:
        """The most probable classes, from the output of :meth:`embed`."""
        return self.classes_[self._dense(embedded).argmax(axis=1)]

    def expected_seconds(self, shape: tuple[int, ...]) -> float:
        """The time of one fit on data of this shape, from a few timed training steps."""
        batches = -(-shape[0] // self.batch_size)
        codes = np.arange(-(-shape[0] // batches)) % 2
        with self._seeded():
            layers = self._layers(shape[1], shape[2], 2)
            inputs = layers.prepare(torch.randn(len(codes), *shape[1:]))

            def seconds_per_step(steps: int) -> float:
                began = time.perf_counter()
                self._optimise(layers, inputs, codes, Schedule(steps, len(codes), 1e-4, self.seed))
                return (time.perf_counter() - began) / steps

            seconds_per_step(1)  # the first step also loads libraries
            step = seconds_per_step(1)
            if step < _TIMED_SECONDS:
                step = seconds_per_step(min(20, math.ceil(_TIMED_SECONDS / step)))
        return step * batches * self.passes

    def _layers(self, channels: int, samples: int, classes: int) -> Layers:
        raise NotImplementedError

    def _input(self, X: Any) -> NDArray:
        return as_epochs(X)

    def _fit(self, data: NDArray, codes: NDArray[np.intp]) -> None:
        self.mean_ = data.mean(axis=(0, 2), dtype=np.float64)[:, np.newaxis]
        self.scale_ = spread(data, (0, 2))[:, np.newaxis]
        folder = None if self.checkpoints is None else Path(self.checkpoints)
        schedule = Schedule(self.passes, self.batch_size, self.learning_rate, self.seed, folder)
        with self._seeded():
            layers = self._layers(data.shape[1], data.shape[2], len(self.classes_))
            self._optimise(layers, layers.prepare(self._tensor(data)), codes, schedule)
        self.weights_ = _arrays(layers)

    def _optimise(
        self, layers: Layers, inputs: Sequence[Tensor], codes: NDArray[np.intp], schedule: Schedule
    ) -> None:
        weights = torch.from_numpy(balancing_weights(codes).astype(np.float32))
        layers.to(choose_device(self.device))
        optimise(layers, inputs, torch.from_numpy(codes.astype(np.int64)), weights, schedule)

    def _scores(self, data: NDArray) -> NDArray:
        return self._dense(self._embed(data))

    def _dense(self, embedded: NDArray[np.float32]) -> NDArray:
        return embedded @ self.weights_["dense.weight"].T + self.weights_["dense.bias"]

    def _embed(self, data: NDArray) -> NDArray[np.float32]:
        device = choose_device(self.device)
        with self._seeded(), torch.no_grad():
            layers = self._restored().to(device).eval()
            parts = [
                layers.embed(self._tensor(data[start : start + _PREDICTION_BATCH]).to(device))
                for start in range(0, len(data), _PREDICTION_BATCH)
            ]
        return torch.cat(parts).cpu().numpy()

    def _tensor(self, data: NDArray) -> Tensor:
        scaled = np.empty(data.shape, np.float32)
        for epoch, target in zip(data, scaled, strict=True):
            target[:] = (epoch - self.mean_) / self.scale_
        return torch.from_numpy(scaled)

    def _restored(self) -> Layers:
        # The "meta" device allocates nothing, so a damaged file cannot ask for huge layers.
        with torch.device("meta"):
            layers = self._layers(int(self.shape_[0]), int(self.shape_[1]), len(self.classes_))
        state = {name: torch.tensor(array) for name, array in self.weights_.items()}
        layers.load_state_dict(state, assign=True)
        return layers

    @contextmanager
    def _seeded(self) -> Iterator[None]:
        """Seed PyTorch's generator, and restore the caller's state afterwards."""
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(self.seed)
            yield


def _arrays(layers: nn.Module) -> dict[str, NDArray]:
    return {name: tensor.cpu().numpy().copy() for name, tensor in layers.state_dict().items()}
