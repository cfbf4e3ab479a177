"""Train the detector: python -m training.train CHECKPOINT. A run that was stopped goes on."""

import argparse
import time
from collections import deque
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional
from torch.optim.swa_utils import get_ema_multi_avg_fn

from napari_curvilinear.core.work import Work
from napari_curvilinear.detection.contrast import contrasts

from .chance import SIDE
from .drawing import CENTER, INSIDE, WIDE
from .network import Network
from .scenes import Scene, scene

SEED = 0
STEPS = 37_000
_RATE = 0.008
_CROPS = ((6, 128), (6, 128), (3, SIDE))
"""The number and the side of the crops of a step, in turn."""
_POOL = 400
_FRESH = 2
"""Crops come from so many recent scenes, of which each step renews so many."""


def batch(step: int, pool: deque[Scene]) -> tuple[Tensor, ...]:
    """What the network is shown, and the truth."""
    chance = np.random.default_rng([SEED, step])
    count, side = _CROPS[step % len(_CROPS)]
    crops = []
    for number in chance.choice(len(pool), count, replace=False):
        image, known, truth = pool[number]
        y, x = chance.integers(0, SIDE - side + 1, 2)
        box = np.s_[..., y : y + side, x : x + side]
        crops.append(np.concatenate([contrasts(image[box], known[box], Work(None, 1)), truth[box]]))
    return torch.from_numpy(np.stack(crops)).split(3, 1)


def loss_of(logits: Tensor, known: Tensor, truth: Tensor) -> Tensor:
    """Cross entropy and Dice, with more weight on the centerline, so that a break costs."""
    inside, wide, center = (truth[:, plane] * known for plane in (INSIDE, WIDE, CENTER))
    entropy = functional.binary_cross_entropy_with_logits
    found = logits[:, 0].sigmoid() * known
    overlap = 2 * (found * inside).sum((1, 2)) + 60
    dice = overlap / ((found + inside).sum((1, 2)) + 60)
    return (
        entropy(logits[:, 0], torch.maximum(inside, center.sign()), known + 0.3 * center)
        + 0.4 * entropy(logits[:, 1], wide, known)
        + 0.3 * (1 - dice.mean())
    )


class Muon(torch.optim.Optimizer):
    """Momentum whose matrix is made orthogonal (Jordan et al. 2024). It keeps weights tied."""

    def __init__(self, kernels: list[Tensor]) -> None:
        super().__init__(kernels, {"lr": _RATE})

    @torch.no_grad()
    def step(self) -> None:
        """Move all kernels."""
        (group,) = self.param_groups
        for kernel in group["params"]:
            momentum = self.state[kernel].setdefault("momentum", torch.zeros_like(kernel))
            momentum.lerp_(kernel.grad, 0.07)
            move = kernel.grad.lerp(momentum, 0.93).flatten(1)
            move /= move.norm() + 1e-12
            for _ in range(5):
                square = move @ move.T
                move = 3.4445 * move + (2.0315 * square @ square - 4.775 * square) @ move
            kernel.mul_(1 - 0.03 * group["lr"]).sub_(move.view(kernel.shape), alpha=group["lr"])


def train(checkpoint: Path, steps: int) -> None:
    """Up to so many steps. The checkpoint's "mean" has the weights to use."""
    torch.manual_seed(SEED)
    network, mean = Network(), Network()
    kernels = [p for name, p in network.named_parameters() if p.ndim > 1 and "last" not in name]
    others = [p for p in network.parameters() if all(p is not kernel for kernel in kernels)]
    muon, adam = Muon(kernels), torch.optim.Adam(others, betas=(0.9, 0.99))
    parts = {"network": network, "mean": mean, "muon": muon, "adam": adam}
    done = 0
    if checkpoint.exists():
        saved = torch.load(checkpoint)
        done = saved["step"]
        for name, part in parts.items():
            part.load_state_dict(saved[name])
    pool = deque((scene(SEED, done * _FRESH + n) for n in range(_POOL)), _POOL)
    losses = []
    for step in range(done, steps):
        pool.extend(scene(SEED, _POOL + step * _FRESH + n) for n in range(_FRESH))
        rate = _RATE * min((step + 1) / 50, 1, 0.02 + 2 * (1 - step / steps))
        muon.param_groups[0]["lr"], adam.param_groups[0]["lr"] = rate, rate / 2
        losses.append(_descend(network, *batch(step, pool)))
        muon.step()
        adam.step()
        network.tie()
        follow = get_ema_multi_avg_fn(min(step / (step + 10), 0.995))
        follow(list(mean.parameters()), list(network.parameters()), None)
        if (step + 1) % 100 == 0 or step + 1 == steps:
            state = {name: part.state_dict() for name, part in parts.items()}
            torch.save({"step": step + 1, **state}, checkpoint.with_suffix(".new"))
            checkpoint.with_suffix(".new").replace(checkpoint)
            print(
                f"{step + 1} {np.mean(losses[-100:]):.4f} {time.process_time():.0f} s", flush=True
            )


def _descend(network: Network, shown: Tensor, truth: Tensor) -> float:
    """Find the gradients of one batch, and give its loss."""
    planes = shown.contiguous(memory_format=torch.channels_last)
    with torch.autocast("cpu", torch.bfloat16):
        logits = network(planes)
    loss = loss_of(logits.float().contiguous(), shown[:, 2], truth)
    network.zero_grad()
    loss.backward()
    network.tie(gradients=True)
    torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
    return loss.item()


def main() -> None:
    """Run the command."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkpoint", type=Path)
    parser.add_argument("--steps", type=int, default=STEPS)
    arguments = parser.parse_args()
    torch.set_flush_denormal(True)
    train(arguments.checkpoint, arguments.steps)


if __name__ == "__main__":
    main()
