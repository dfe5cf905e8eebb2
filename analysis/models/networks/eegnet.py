"""EEGNet (Lawhern et al. 2018), computed in a cheaper order than it is usually written.

The temporal filters, the normalisation behind them and the spatial filters are all linear, so
they commute. Mixing the channels first means that the array of every filter on every channel is
never built. Its batch statistics follow from the input's lagged products, which never change.
"""

from collections.abc import Sequence
from typing import Any, Literal

import torch
from torch import Tensor, nn
from torch.nn import functional

from ..base import Count, Dropout, Positive
from .base import Network
from .loop import Layers

SEPARABLE_KERNEL = 16
POOLS = (4, 8)
SPATIAL_NORM, DENSE_NORM = 1.0, 0.25
_LONGEST_MATRIX = 320
"""Samples above which a filter is cheaper by FFT than as a matrix."""


class EEGNet(Network):
    """EEGNet (Lawhern et al. 2018), with the sizes of the words study as defaults.

    Takes (n_epochs, n_channels, n_samples) in any unit: each channel is standardised.

    Parameters
    ----------
    temporal_filters, depth : int
        F1 and D in the paper. F2 is their product.
    kernel : int
        Length of the temporal filters in samples.
    dropout : float
        Share of units that are dropped in training.
    passes, head_passes, batch_size, learning_rate, device, checkpoints, seed
        See `Network`.
    """

    def __init__(
        self,
        *,
        temporal_filters: Count = 16,
        kernel: Count = 128,
        depth: Count = 10,
        dropout: Dropout = 0.85,
        passes: Count = 300,
        batch_size: Count = 32,
        learning_rate: Positive = 1e-3,
        head_passes: Count = 100,
        device: Literal["auto", "cpu", "cuda", "mps"] = "auto",
        checkpoints: str | None = None,
        seed: int = 0,
    ) -> None:
        self.temporal_filters = temporal_filters
        self.kernel = kernel
        self.depth = depth
        self.dropout = dropout
        self.passes = passes
        self.batch_size = batch_size
        self.learning_rate = learning_rate
        self.head_passes = head_passes
        self.device = device
        self.checkpoints = checkpoints
        self.seed = seed

    def _layers(self, channels: int, samples: int, classes: int) -> Layers:
        return EEGNetLayers(self, channels, samples, classes)


class EEGNetLayers(Layers):
    """The weights are those of the usual layers. Maps are held as (maps, epochs, samples)."""

    def __init__(self, size: EEGNet, channels: int, samples: int, classes: int) -> None:
        super().__init__()
        filters, maps = size.temporal_filters, size.temporal_filters * size.depth
        first = min(POOLS[0], samples)
        self.pools = (first, min(POOLS[1], samples // first))
        self.temporal = nn.Conv2d(1, filters, (1, size.kernel), bias=False)
        self.temporal_norm = nn.BatchNorm1d(filters)
        self.spatial = nn.Conv2d(filters, maps, (channels, 1), groups=filters, bias=False)
        self.spatial_norm = nn.BatchNorm1d(maps)
        self.depthwise = nn.Conv2d(maps, maps, (1, SEPARABLE_KERNEL), groups=maps, bias=False)
        self.pointwise = nn.Conv2d(maps, maps, 1, bias=False)
        self.separable_norm = nn.BatchNorm1d(maps)
        self.dropout = _Dropout(size.dropout)
        self.dense = nn.Linear(maps * (samples // first // self.pools[1]), classes)

    def prepare(self, epochs: Tensor) -> Sequence[Tensor]:
        """The epochs, and each epoch's lagged means and products for the batch statistics."""
        taps = self.temporal.weight.shape[-1]
        padded = functional.pad(epochs, ((taps - 1) // 2, taps // 2))
        products = epochs.new_zeros(len(epochs), taps, taps)
        for epoch, total in zip(padded, products, strict=True):
            for start in range(0, epochs.shape[2], _LONGEST_MATRIX):
                piece = epoch[:, start : start + _LONGEST_MATRIX + taps - 1]
                size = piece.shape[1]
                # Each position of the filter sees one square on the Gram matrix's diagonal.
                squares = (size - taps + 1, taps, taps), (size + 1, size, 1)
                total.add_((piece.T @ piece).as_strided(*squares).sum(0))
        means = padded.mean(1).unfold(1, taps, 1).mean(1)
        return [epochs, means, products / epochs[0].numel()]

    def embed(self, *inputs: Tensor) -> Tensor:
        """From the output of :meth:`prepare`; after training, the epochs alone are enough."""
        count, channels, samples = inputs[0].shape
        kernels = self.temporal.weight.flatten(1)
        gain, shift = self._temporal_affine(kernels, *inputs)
        spatial = self.spatial.weight.view(len(kernels), -1, channels)
        mixed = spatial.flatten(0, 1) @ inputs[0].transpose(0, 1).reshape(channels, -1)
        kernels = kernels * gain[:, None]
        maps = _filtered(mixed.view(len(kernels), -1, samples), kernels, self.pools[0])
        offsets = (shift[:, None] * spatial.sum(2)).flatten()
        maps = activated(maps.view(-1, count, samples), offsets, self.spatial_norm, self.pools[0])
        maps = _filtered(self.dropout(maps), self.depthwise.weight.flatten(1), self.pools[1])
        maps = (self.pointwise.weight.flatten(1) @ maps.flatten(1)).view(maps.shape)
        maps = activated(maps, torch.zeros_like(offsets), self.separable_norm, self.pools[1])
        return maps.transpose(0, 1).flatten(1)

    def constrain(self) -> None:
        """The max-norm limits of the original."""
        self.spatial.weight.renorm_(2, 0, SPATIAL_NORM)
        self.dense.weight.renorm_(2, 0, DENSE_NORM)

    def _temporal_affine(self, kernels: Tensor, *inputs: Tensor) -> tuple[Tensor, Tensor]:
        """The gain and shift that batch normalisation would give each filter's output."""
        norm = self.temporal_norm
        mean, variance = running_stats(norm)
        if self.training:
            epochs, means, products = inputs
            mean = kernels @ means.mean(0)
            variance = ((kernels @ products.mean(0)) * kernels).sum(1) - mean**2
            variance = variance.clamp(min=0)
            update_running_stats(norm, mean, variance, epochs.numel())
        gain = norm.weight * torch.rsqrt(variance + norm.eps)
        return gain, norm.bias - gain * mean


class _Dropout(nn.Dropout):
    def forward(self, input: Tensor) -> Tensor:
        """Random numbers are slow on a CPU, so one 64-bit number masks four values."""
        if not self.training:
            return input
        draws = input.new_empty(-(-input.numel() // 4), dtype=torch.int64).random_(-(2**63), None)
        levels = draws.view(torch.int16)[: input.numel()].view(input.shape).to(input.dtype)
        return input * levels.ge_(self.p * 2**16 - 2**15).div_(1 - self.p)


def _filtered(signals: Tensor, kernels: Tensor, pool: int) -> Tensor:
    """Signals (filters, rows, samples) through kernels (filters, taps), padded to keep length.

    The samples come out in the order for pooling, which costs a matrix product nothing.
    """
    samples, taps = signals.shape[2], kernels.shape[1]
    order = pooling_order(samples, pool, signals.device)
    if samples > _LONGEST_MATRIX:
        size = -(-(samples + taps) // 128) * 128
        spectrum = torch.fft.rfft(signals, size) * torch.fft.rfft(kernels.flip(1), size)[:, None]
        filtered = torch.fft.irfft(spectrum, size)
        return filtered.gather(2, (order + taps // 2).expand(signals.shape))
    lags = torch.arange(samples, device=signals.device)[:, None] - order + (taps - 1) // 2
    diagonals = functional.pad(kernels, (samples, samples))
    matrices = diagonals.gather(1, (lags.flatten() + samples).expand(len(kernels), -1))
    return signals @ matrices.view(-1, samples, samples)


def pooling_order(samples: int, pool: int, device: torch.device) -> Tensor:
    """The first sample of every pool, then the second of every pool, ..., then those left over."""
    times, pooled = torch.arange(samples, device=device), samples // pool * pool
    return torch.cat([times[:pooled].view(-1, pool).T.flatten(), times[pooled:]])


def running_stats(norm: nn.BatchNorm1d) -> tuple[Tensor, Tensor]:
    return norm.get_buffer("running_mean"), norm.get_buffer("running_var")


def update_running_stats(norm: nn.BatchNorm1d, mean: Tensor, variance: Tensor, count: int) -> None:
    """Update the running statistics from a batch of ``count`` values, as PyTorch does."""
    for old, new in zip(
        running_stats(norm), (mean, variance * count / max(1, count - 1)), strict=True
    ):
        old.lerp_(new.detach(), norm.momentum or 0.0)


def activated(maps: Tensor, offsets: Tensor, norm: nn.BatchNorm1d, pool: int) -> Tensor:
    """Offsets, batch normalisation, ELU and pooling in one step, with few passes over memory.

    ``maps`` (maps, epochs, samples in `pooling_order`) is overwritten.
    """
    if norm.training:
        # A batch's own mean is taken off, so the offsets have no effect, and a gradient of zero.
        return _Training.apply(maps, norm.weight, norm.bias + 0 * offsets, offsets, norm, pool)
    mean, variance = running_stats(norm)
    gain = norm.weight * torch.rsqrt(variance + norm.eps)
    normal = maps * gain[:, None, None] + (norm.bias + gain * (offsets - mean))[:, None, None]
    return _pools(nn.functional.elu(normal), pool).mean(2)


def _pools(maps: Tensor, pool: int) -> Tensor:
    return maps[..., : maps.shape[2] // pool * pool].unflatten(2, (pool, -1))


class _Training(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, *arguments: Any) -> Tensor:
        maps, weight, bias, offsets, norm, pool = arguments
        mean = maps.flatten(1).mean(1)
        centred = maps.flatten(1).sub_(mean[:, None])
        variance = torch.linalg.vector_norm(centred, dim=1) ** 2 / centred.shape[1]
        update_running_stats(norm, mean + offsets, variance, centred.shape[1])
        inverse = torch.rsqrt(variance + norm.eps)
        normal = (centred * (weight * inverse)[:, None]).add_(bias[:, None]).view(maps.shape)
        # ELU(x) is x - min(x, 0) + slope - 1, and its slope is exp(min(x, 0)): all in one array.
        pooled = _pools(normal, pool).sum(2)
        pooled -= _pools(normal.clamp_(max=0), pool).sum(2)
        pooled += _pools(normal.exp_(), pool).sum(2)
        ctx.kept = centred, normal, weight.detach(), inverse, pool
        return pooled.div_(pool).sub_(1)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        (centred, slope, weight, inverse, pool), ctx.kept = ctx.kept, None
        _pools(slope, pool).mul_((gradients[0] / pool).contiguous()[:, :, None])
        slope[..., slope.shape[2] // pool * pool :] = 0
        inner, count = slope.flatten(1), centred.shape[1]
        of_bias = inner.sum(1)
        of_weight = (inner[:, None] @ centred[:, None].mT).flatten() * inverse
        inner.addcmul_(centred, (-of_weight * inverse / count)[:, None])
        inner.sub_((of_bias / count)[:, None]).mul_((weight * inverse)[:, None])
        return inner.view(slope.shape), of_weight, of_bias, None, None, None
