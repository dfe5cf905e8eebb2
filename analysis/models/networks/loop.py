"""The training loop: Adam on the cross-entropy, with the time left and checkpoints."""

import hashlib
import time
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from ....common.files import atomic_write
from ....common.progress import progress

CHECKPOINT_SECONDS = 30.0


class Layers(nn.Module):
    """A network that ends in dropout and one dense layer."""

    dropout: nn.Module
    dense: nn.Linear

    def prepare(self, epochs: Tensor) -> Sequence[Tensor]:
        """The inputs for training, each with a row per epoch. They are computed only once."""
        return [epochs]

    def embed(self, *inputs: Tensor) -> Tensor:
        """The input of the dense layer."""
        raise NotImplementedError

    def constrain(self) -> None:
        """Bring the weights back within their limits after a step."""

    def forward(self, *inputs: Tensor) -> Tensor:
        return self.dense(self.dropout(self.embed(*inputs)))


@dataclass(frozen=True)
class Schedule:
    passes: int
    batch_size: int
    learning_rate: float
    seed: int
    checkpoints: Path | None = None


def optimise(
    layers: Layers, inputs: Sequence[Tensor], codes: Tensor, weights: Tensor, schedule: Schedule
) -> None:
    """Train in place. Interrupted training continues and ends with the same weights."""
    device = layers.dense.weight.device
    optimiser = torch.optim.Adam(layers.parameters(), schedule.learning_rate, fused=True)
    checkpoint = _Checkpoint(layers, optimiser, schedule, [inputs[0], codes])
    batches = -(-len(codes) // schedule.batch_size)
    steps = range(checkpoint.restore() * batches, schedule.passes * batches)
    order: Sequence[Tensor] = ()
    layers.train()
    for step in progress(steps, "Training"):
        done, position = divmod(step, batches)
        if position == 0:
            checkpoint.save(done)
            torch.manual_seed(schedule.seed * 100_003 + done + 1)
            # Equal batches: a last one of a single epoch would break batch normalisation.
            order = torch.randperm(len(codes)).tensor_split(batches)
        batch = order[position]
        scores = layers(*(tensor.index_select(0, batch).to(device) for tensor in inputs))
        losses = nn.functional.cross_entropy(scores, codes[batch].to(device), reduction="none")
        optimiser.zero_grad()
        (losses * weights[batch].to(device)).mean().backward()
        optimiser.step()
        with torch.no_grad():
            layers.constrain()
    checkpoint.save(schedule.passes)


class _Checkpoint:
    """The weights and Adam's state, as plain arrays in a file named by a hash of the job."""

    def __init__(
        self, layers: Layers, optimiser: torch.optim.Adam, schedule: Schedule, data: list[Tensor]
    ) -> None:
        self._layers, self._optimiser, self._saved_at = layers, optimiser, time.monotonic()
        self._path, self._last = None, schedule.passes
        if schedule.checkpoints:
            digest = hashlib.sha256(f"{layers}{replace(schedule, checkpoints=None)}".encode())
            for tensor in data:
                digest.update(tensor.contiguous().numpy().data)
            self._path = schedule.checkpoints / f"{digest.hexdigest()[:32]}.npz"

    def restore(self) -> int:
        """Load the checkpoint if there is a whole one, and say how many passes it has done."""
        if self._path is None:
            return 0
        try:
            with self._path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                arrays = {name: torch.tensor(stored[name]) for name in stored.files}
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return 0
        self._layers.load_state_dict({name: arrays[name] for name in self._layers.state_dict()})
        state = self._optimiser.state_dict()
        state["state"] = {
            index: {key: arrays[f"{index}/{key}"] for key in ("step", "exp_avg", "exp_avg_sq")}
            for index in state["param_groups"][0]["params"]
        }
        self._optimiser.load_state_dict(state)
        return int(arrays["passes"])

    def save(self, passes: int) -> None:
        """Write a checkpoint if the last one is old, or to replace it when training ends."""
        if not (self._path and passes):
            return
        finished = passes == self._last and self._path.exists()
        if not finished and time.monotonic() - self._saved_at < CHECKPOINT_SECONDS:
            return
        tensors = {"passes": torch.tensor(passes), **self._layers.state_dict()}
        for index, state in self._optimiser.state_dict()["state"].items():
            tensors |= {f"{index}/{key}": value for key, value in state.items()}
        with atomic_write(self._path) as draft:
            np.savez(draft, allow_pickle=False, **{k: v.cpu().numpy() for k, v in tensors.items()})
        self._saved_at = time.monotonic()
