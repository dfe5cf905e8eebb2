"""Two recurrent layers and a dense one (Duraisamy et al. 2025)."""

from typing import Literal

import torch
from torch import Tensor, nn

from ..base import Count, Dropout, Positive
from .base import Network
from .loop import Layers


class RecurrentNetwork(Network):
    """Two recurrent layers and a dense layer (Duraisamy et al. 2025).

    Takes (n_epochs, n_features, n_steps) in any unit: each feature is standardised.

    Parameters
    ----------
    cell, bidirectional : {"lstm", "gru"}, bool
        The kind of layer, and whether it also reads backwards in time.
    units, dropouts : pair of int, pair of float
        Size of each layer, and the share of its outputs that is dropped in training.
    readout : {"last", "mean"}
        The dense layer's input: the last state of each direction, or the mean over time.
    passes, head_passes, batch_size, learning_rate, device, checkpoints, seed
        See `Network`.
    """

    def __init__(
        self,
        cell: Literal["lstm", "gru"] = "lstm",
        bidirectional: bool = True,
        *,
        units: tuple[Count, Count] = (512, 256),
        dropouts: tuple[Dropout, Dropout] = (0.3, 0.2),
        readout: Literal["last", "mean"] = "last",
        passes: Count = 50,
        batch_size: Count = 32,
        learning_rate: Positive = 1e-4,
        head_passes: Count = 100,
        device: Literal["auto", "cpu", "cuda", "mps"] = "auto",
        checkpoints: str | None = None,
        seed: int = 0,
    ) -> None:
        self.cell = cell
        self.bidirectional = bidirectional
        self.units = units
        self.dropouts = dropouts
        self.readout = readout
        self.passes = passes
        self.batch_size = batch_size
        self.learning_rate = learning_rate
        self.head_passes = head_passes
        self.device = device
        self.checkpoints = checkpoints
        self.seed = seed

    def _layers(self, channels: int, samples: int, classes: int) -> Layers:
        return _RecurrentLayers(self, channels, classes)


class _RecurrentLayers(Layers):
    def __init__(self, size: RecurrentNetwork, features: int, classes: int) -> None:
        super().__init__()
        cell, directions = nn.LSTM if size.cell == "lstm" else nn.GRU, 1 + size.bidirectional
        self.readout = size.readout
        self.first = cell(features, size.units[0], bidirectional=size.bidirectional)
        self.between = nn.Dropout(size.dropouts[0])
        self.second = cell(
            directions * size.units[0], size.units[1], bidirectional=size.bidirectional
        )
        self.dropout = nn.Dropout(size.dropouts[1])
        self.dense = nn.Linear(directions * size.units[1], classes)

    def extra_repr(self) -> str:
        return f"readout={self.readout}"

    def embed(self, *inputs: Tensor) -> Tensor:
        states = self.second(self.between(self.first(inputs[0].permute(2, 0, 1))[0]))[0]
        if self.readout == "mean":
            return states.mean(0)
        units = self.second.hidden_size
        return torch.cat([states[-1, :, :units], states[0, :, units:]], dim=1)
