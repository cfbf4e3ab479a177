"""A small U-Net that gives the same answer for all eight mirrorings of an image."""

import itertools

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

WIDTHS = (16, 32, 48, 64, 64)
"""The channels of each level. They are multiples of what one vector instruction takes."""


def halved(planes: Tensor) -> Tensor:
    """Shrunk behind a binomial filter, so that a shift of the image changes little."""
    taps = torch.tensor([1, 3, 3, 1], dtype=planes.dtype) / 8
    count = int(planes.shape[1])
    kernel = torch.outer(taps, taps).expand(count, 1, 4, 4).contiguous()
    return functional.conv2d(planes, kernel, stride=2, padding=1, groups=count)


class _Halving(torch.autograd.Function):
    """`halved`. Its gradient is an interpolation, but for the border, and much faster as one."""

    forward = staticmethod(lambda _, planes: halved(planes))
    backward = staticmethod(lambda _, gradient: enlarged(gradient / 4, 2))


def enlarged(planes: Tensor, factor: int) -> Tensor:
    """By linear interpolation."""
    return functional.interpolate(planes, scale_factor=factor, mode="bilinear")


class Network(nn.Module):
    """From `contrasts` to two logits: of being in a line, and of being in a wide one."""

    def __init__(self) -> None:
        super().__init__()
        pairs = list(itertools.pairwise(WIDTHS))
        self.first = nn.Conv2d(3, WIDTHS[0], 5, padding=2)
        self.widen = nn.ModuleList(nn.Conv2d(a, b, 3, padding=1) for a, b in pairs)
        self.down = nn.ModuleList(nn.Conv2d(b, b, 3, padding=1) for _, b in pairs)
        self.narrow = nn.ModuleList(nn.Conv2d(b, a, 1) for a, b in pairs)
        self.up = nn.ModuleList(nn.Conv2d(a, a, 3, padding=1) for a, _ in pairs)
        self.last = nn.Conv2d(WIDTHS[0], 2, 1)
        self._orbits = []
        for layer in self.modules():
            if isinstance(layer, nn.Conv2d):
                self._start(layer)

    def _start(self, layer: nn.Conv2d) -> None:
        deviation = (1.5 / layer.weight[0].numel()) ** 0.5
        for values, spread in ((layer.weight, deviation), (layer.bias, 0.0)):
            orbits = _orbits(tuple(values.shape))
            self._orbits.append((values, orbits, orbits.bincount().clamp(min=1)))
            values.data = (spread * torch.randn(values.numel()))[orbits].view_as(values)

    def tie(self, gradients: bool = False) -> None:
        """Give their mean to the weights, or gradients, that a mirroring takes to each other."""
        for weights, orbits, counts in self._orbits:
            values = weights.grad if gradients else weights.data
            sums = torch.zeros(len(counts)).index_add_(0, orbits, values.reshape(-1))
            values.copy_((sums / counts)[orbits].view(values.shape))

    def forward(self, planes: Tensor) -> Tensor:
        """The sides must be multiples of 16."""
        levels = [self.first(planes).relu_()]
        for widen, down in zip(self.widen, self.down, strict=True):
            levels.append(down(widen(_Halving.apply(levels[-1])).relu_()).relu_())
        planes = levels.pop()
        for narrow, up in zip(self.narrow[::-1], self.up[::-1], strict=True):
            planes = up(levels.pop() + enlarged(narrow(planes), 2)).relu_()
        return self.last(planes)


def _mirrored(square: np.ndarray, way: int) -> np.ndarray:
    """In one of eight ways, in the last two axes."""
    return np.rot90(square[..., :: -1 if way >= 4 else 1], way, (-2, -1))


def _channel_order(count: int, way: int) -> np.ndarray:
    """How a mirroring moves channels: each is named by a pattern, and goes where that goes.

    Eight channels are the directions of one feature. The last eight are four orientations, the two
    axes and two that have no direction. The network's input and output have none either.
    """
    if count < 8:
        return np.arange(count)
    corner = np.arange(9).reshape(3, 3)
    axis = np.array([[0, 1, 0], [0, 0, 0], [0, 1, 0]])
    patterns = [corner] * (count // 8 - 1) + [corner**2 + corner[::-1, ::-1] ** 2, axis]
    order: list[int] = []
    for pattern in [*patterns, 0 * axis, 0 * axis]:
        family = {_mirrored(pattern, n).tobytes(): _mirrored(pattern, n) for n in range(8)}
        moved = [list(family).index(_mirrored(each, way).tobytes()) for each in family.values()]
        order += [len(order) + place for place in moved]
    return np.array(order)


def _orbits(shape: tuple[int, ...]) -> Tensor:
    """For each weight, the first of those that must equal it."""
    places = np.arange(np.prod(shape)).reshape(shape)
    copies = []
    for way in range(8):
        moved = np.empty_like(places)
        orders = np.ix_(*(_channel_order(count, way) for count in shape[:2]))
        moved[orders] = _mirrored(places, way) if len(shape) > 1 else places
        copies.append(moved)
    return torch.from_numpy(np.min(copies, 0).reshape(-1))
