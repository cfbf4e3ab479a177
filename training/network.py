"""A small U-Net that gives the same answer for a mirrored image."""

import functools
import itertools

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from napari_curvilinear.detection.levels import Level, levels_of

from .symmetry import orbits

WIDTHS = {2: (16, 32, 48, 64, 64), 3: (8, 24, 48, 48)}
"""The channels of each level, by the number of axes."""
_FIRST_SIDE = {2: 5, 3: 3}
_GAIN = {2: 1.5, 3: 0.4}
"""Of the first weights. The more of them are tied, the more they add up."""
_DEAD = 0.02
_FLAT_LEVELS = 2
"""On so many levels of a volume, the weights depend on the thickness of a slice."""


def _convolved(planes: Tensor, *weights: Tensor, **options) -> Tensor:
    convolve = functional.conv2d if planes.ndim == 4 else functional.conv3d
    return convolve(planes, *weights, **options)


def _halved(planes: Tensor, factors: list[int]) -> Tensor:
    """Shrunk behind a binomial filter, so that a shift of the image changes little."""
    taps = [np.array([1, 3, 3, 1]) / 8 if factor == 2 else np.ones(1) for factor in factors]
    kernel = torch.tensor(functools.reduce(np.multiply.outer, taps), dtype=planes.dtype)
    count, padding = planes.shape[1], [factor - 1 for factor in factors]
    kernel = kernel.expand(count, 1, *kernel.shape).contiguous()
    return _convolved(planes, kernel, stride=factors, padding=padding, groups=count)


def _doubled(planes: Tensor, factors: list[int]) -> Tensor:
    mode = "bilinear" if len(factors) == 2 else "trilinear"
    return functional.interpolate(planes, scale_factor=factors, mode=mode)


class _Resampling(torch.autograd.Function):
    """Each is the gradient of the other, but for the border, and much faster than the true one."""

    @staticmethod
    def forward(context, planes: Tensor, factors: list[int], is_down: bool) -> Tensor:
        context.way = factors, is_down
        return (_halved if is_down else _doubled)(planes, factors)

    @staticmethod
    def backward(context, gradient: Tensor) -> tuple[Tensor, None, None]:
        factors, is_down = context.way
        cells = int(np.prod(factors))
        if is_down:
            return _doubled(gradient / cells, factors), None, None
        return _halved(gradient, factors) * cells, None, None


def _random_weights(shape: tuple[int, ...]) -> Tensor:
    ndim = len(shape) - 2
    deviation = (_GAIN[ndim] / np.prod(shape[1:])) ** 0.5
    return deviation * torch.randn(int(np.prod(shape)))[orbits(shape, ndim)].view(shape)


class Layer(nn.Module):
    """A convolution on one level."""

    def __init__(self, ndim: int, level: int, inputs: int, outputs: int, side: int = 3) -> None:
        super().__init__()
        self.level = level
        shape = (outputs, inputs, *[side] * ndim)
        self.weight = nn.Parameter(_random_weights(shape))
        self.bias = nn.Parameter(torch.zeros(outputs))
        has_slope = ndim == 3 and level < _FLAT_LEVELS and side > 1
        self.slope = nn.Parameter(torch.zeros(shape)) if has_slope else None

    def forward(self, planes: Tensor, levels: list[Level]) -> Tensor:
        """With zeros beyond the border."""
        weight = self.weight
        if self.slope is not None:
            weight = weight + levels[self.level].flatness * self.slope
        return _convolved(planes, weight, self.bias, padding=weight.shape[-1] // 2)


class Network(nn.Module):
    """From `contrasts` to two logits: of being in a line, and of being in a wide one."""

    def __init__(self, ndim: int) -> None:
        super().__init__()
        widths, layer = WIDTHS[ndim], functools.partial(Layer, ndim)
        pairs = list(enumerate(itertools.pairwise(widths)))
        self.first = layer(0, 3, widths[0], _FIRST_SIDE[ndim])
        self.widen = nn.ModuleList(layer(n + 1, a, b) for n, (a, b) in pairs)
        self.down = nn.ModuleList(layer(n + 1, b, b) for n, (_, b) in pairs)
        self.narrow = nn.ModuleList(layer(n + 1, b, a, 1) for n, (a, b) in pairs)
        self.up = nn.ModuleList(layer(n, a, a) for n, (a, _) in pairs)
        self.last = layer(0, widths[0], 2, 1)
        each = [torch.from_numpy(orbits(tuple(p.shape), ndim)) for p in self.parameters()]
        self._orbits = [(firsts, firsts.bincount().clamp(min=1)) for firsts in each]

    def tie(self, gradients: bool = False) -> None:
        """Give their mean to the weights, or gradients, that a mirroring takes to each other."""
        for weights, (firsts, counts) in zip(self.parameters(), self._orbits, strict=True):
            values = weights.grad if gradients else weights.data
            sums = torch.zeros(len(counts)).index_add_(0, firsts, values.reshape(-1))
            values.copy_((sums / counts)[firsts].view(values.shape))

    def revive(self) -> None:
        """Start anew the channels that never fire, and whose weights have therefore decayed."""
        for layer in (*self.widen, *self.down, *self.up):
            is_dead = layer.weight.flatten(1).abs().amax(1) < _DEAD
            layer.weight.data[is_dead] = _random_weights(tuple(layer.weight.shape))[is_dead]
            layer.bias.data[is_dead] = 0.1

    def forward(self, planes: Tensor, thickness: float) -> Tensor:
        """The image must hold whole pixels of the coarsest level."""
        levels = levels_of(planes.ndim - 2, thickness)
        factors = [
            np.floor_divide(b.sides, a.sides).tolist() for a, b in itertools.pairwise(levels)
        ]
        skips = [self.first(planes, levels).relu_()]
        for widen, down, each in zip(self.widen, self.down, factors, strict=True):
            planes = widen(_Resampling.apply(skips[-1], each, True), levels).relu_()
            skips.append(down(planes, levels).relu_())
        planes = skips.pop()
        for narrow, up, each in zip(self.narrow[::-1], self.up[::-1], factors[::-1], strict=True):
            planes = skips.pop() + _Resampling.apply(narrow(planes, levels), each, False)
            planes = up(planes, levels).relu_()
        return self.last(planes, levels)
