"""Training time of our EEGNet beside the plain layer-by-layer PyTorch version.

Both get the same simulated epochs, weights, batches, loss and optimiser: the words study's
network on one training fold of 128 epochs. Times are CPU seconds.
"""

import argparse
import statistics
import time

import torch
from torch import Tensor, nn

from unspoken.analysis.models.networks.eegnet import EEGNet, EEGNetLayers
from unspoken.analysis.models.networks.loop import Layers, Schedule, optimise

EPOCHS = 128
SHAPES = ((32, 180), (32, 116), (32, 52), (8, 750))
"""Channels and samples: the study's three windows, and a long one from a small cap."""


class PlainEEGNet(Layers):
    """EEGNet as it is usually written, with the names of our weights."""

    def __init__(self, size: EEGNet, channels: int, samples: int, classes: int) -> None:
        super().__init__()
        filters, maps = size.temporal_filters, size.temporal_filters * size.depth
        self.temporal_padding = nn.ZeroPad2d(((size.kernel - 1) // 2, size.kernel // 2, 0, 0))
        self.temporal = nn.Conv2d(1, filters, (1, size.kernel), bias=False)
        self.temporal_norm = nn.BatchNorm2d(filters)
        self.spatial = nn.Conv2d(filters, maps, (channels, 1), groups=filters, bias=False)
        self.spatial_norm = nn.BatchNorm2d(maps)
        self.first_pool = nn.Sequential(nn.ELU(), nn.AvgPool2d((1, 4)), nn.Dropout(size.dropout))
        self.depthwise_padding = nn.ZeroPad2d((7, 8, 0, 0))
        self.depthwise = nn.Conv2d(maps, maps, (1, 16), groups=maps, bias=False)
        self.pointwise = nn.Conv2d(maps, maps, 1, bias=False)
        self.separable_norm = nn.BatchNorm2d(maps)
        self.second_pool = nn.Sequential(nn.ELU(), nn.AvgPool2d((1, 8)), nn.Flatten())
        self.dropout = nn.Dropout(size.dropout)
        self.dense = nn.Linear(maps * (samples // 32), classes)

    def embed(self, *inputs: Tensor) -> Tensor:
        """Every layer before the last dropout, in turn."""
        maps = inputs[0][:, None]
        for layer in list(self.children())[:-2]:
            maps = layer(maps)
        return maps

    def constrain(self) -> None:
        """The max-norm limits."""
        self.spatial.weight.renorm_(2, 0, 1.0)
        self.dense.weight.renorm_(2, 0, 0.25)


def seconds_to_train(layers: Layers, epochs: Tensor, passes: int) -> float:
    """All of training, with whatever is computed beforehand."""
    codes, began = torch.arange(len(epochs)) % 2, time.process_time()
    schedule = Schedule(passes, 32, 1e-3, seed=0)
    optimise(layers, layers.prepare(epochs), codes, torch.ones(len(epochs)), schedule)
    return time.process_time() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--passes", type=int, default=20, help="training epochs (default 20)")
    parser.add_argument("--rounds", type=int, default=7)
    args = parser.parse_args()
    torch.set_num_threads(1)
    print(f"{args.passes} passes, one thread, median of {args.rounds}")
    for channels, samples in SHAPES:
        torch.manual_seed(0)
        epochs = torch.randn(EPOCHS, channels, samples)
        ours, plain = (kind(EEGNet(), channels, samples, 2) for kind in (EEGNetLayers, PlainEEGNet))
        plain.load_state_dict(ours.state_dict())
        for layers in (ours, plain):
            seconds_to_train(layers, epochs, 1)
        rounds = [
            [seconds_to_train(layers, epochs, args.passes) for layers in (ours, plain)]
            for _ in range(args.rounds)
        ]
        fast, slow = (statistics.median(times) for times in zip(*rounds, strict=True))
        print(f"{channels} x {samples}: {fast:.2f} s, plain {slow:.2f} s, {slow / fast:.1f} times")


if __name__ == "__main__":
    main()
