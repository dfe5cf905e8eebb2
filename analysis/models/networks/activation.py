"""Batch normalisation, ELU and average pooling as one step, with half the passes over memory.

Maps are (maps, epochs, samples), with the samples in :func:`pooling_order`.
"""

from typing import Any

import torch
from torch import Tensor, nn


def pooling_order(samples: int, pool: int, device: torch.device) -> Tensor:
    """The first sample of every pool, then the second of every pool, ..., then those left over."""
    times, pooled = torch.arange(samples, device=device), samples // pool * pool
    return torch.cat([times[:pooled].view(-1, pool).T.flatten(), times[pooled:]])


def running_stats(norm: nn.BatchNorm1d) -> tuple[Tensor, Tensor]:
    """The mean and variance that a normalisation uses after training."""
    return norm.get_buffer("running_mean"), norm.get_buffer("running_var")


def update_running_stats(norm: nn.BatchNorm1d, mean: Tensor, variance: Tensor, count: int) -> None:
    """Update the running statistics from a batch of ``count`` values, as PyTorch does."""
    for old, new in zip(
        running_stats(norm), (mean, variance * count / max(1, count - 1)), strict=True
    ):
        old.lerp_(new.detach(), norm.momentum or 0.0)


def activated(maps: Tensor, offsets: Tensor, norm: nn.BatchNorm1d, pool: int) -> Tensor:
    """``maps`` plus an offset for each, normalised, through ELU and pooled. Overwrites ``maps``."""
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
        of_bias, of_weight = (
            inner.sum(1),
            (inner[:, None] @ centred[:, None].mT).flatten() * inverse,
        )
        inner.addcmul_(centred, (-of_weight * inverse / count)[:, None])
        inner.sub_((of_bias / count)[:, None]).mul_((weight * inverse)[:, None])
        return inner.view(slope.shape), of_weight, of_bias, None, None, None
