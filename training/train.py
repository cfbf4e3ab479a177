"""Train a detector: python -m training.train 2|3 CHECKPOINT. A run that was stopped goes on."""

import argparse
import time
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional
from torch.optim.swa_utils import get_ema_multi_avg_fn

from . import batches
from .drawing import CENTER, INSIDE, WIDE
from .network import Network

STEPS = {2: 37_000, 3: 75_000}
_RATE = {2: 0.008, 3: 0.005}
_REVIVAL = 4250
"""Steps between two calls of `Network.revive`."""
_CENTER_WEIGHT = {2: 0.3, 3: 1.0}
_ENTROPY_WEIGHT = {2: 1.0, 3: 1.8}
"""Tubes fill less of a volume than lines do of a plane, and their centers less of them."""


def loss_of(logits: Tensor, known: Tensor, truth: Tensor, miss_costs: list[float]) -> Tensor:
    """Cross entropy and Dice, with more weight on the centerline, so that a break costs."""
    ndim = known.ndim - 1
    known, logits, truth = known.flatten(1), logits.flatten(2), truth.flatten(2)
    inside, wide, center = (truth[:, plane] * known for plane in (INSIDE, WIDE, CENTER))
    entropy = functional.binary_cross_entropy_with_logits
    found = logits[:, 0].sigmoid() * known
    dice = (2 * (found * inside).sum(1) + 60) / ((found + inside).sum(1) + 60)
    weights = known + _CENTER_WEIGHT[ndim] * center
    cost = torch.tensor(miss_costs)[:, None]
    errors = entropy(logits[:, 0], torch.maximum(inside, center.sign()), weights, pos_weight=cost)
    errors += 0.4 * entropy(logits[:, 1], wide, known, pos_weight=cost)
    return _ENTROPY_WEIGHT[ndim] * errors + 0.3 * (1 - dice.mean())


class Muon(torch.optim.Optimizer):
    """Momentum whose matrix is made orthogonal (Jordan et al. 2024). It keeps weights tied."""

    def __init__(self, kernels: list[Tensor]) -> None:
        super().__init__(kernels, {"lr": 0.0})

    @torch.no_grad()
    def step(self) -> None:
        """Move all kernels."""
        (group,) = self.param_groups
        for kernel in group["params"]:
            momentum = self.state[kernel].setdefault("momentum", torch.zeros_like(kernel))
            momentum.lerp_(kernel.grad, 0.07)
            move = kernel.grad.lerp(momentum, 0.93).flatten(1)
            move = (move / (move.norm() + 1e-12)).bfloat16()
            for _ in range(5):
                square = move @ move.T
                move = 3.4445 * move + (2.0315 * square @ square - 4.775 * square) @ move
            kernel.mul_(1 - 0.03 * group["lr"]).sub_(move.view(kernel.shape), alpha=group["lr"])


def train(ndim: int, checkpoint: Path, steps: int) -> None:
    """Up to so many steps. The checkpoint's "mean" has the weights to use."""
    torch.manual_seed(batches.SEED)
    network, mean = Network(ndim), Network(ndim)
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
    source = (batches.planes if ndim == 2 else batches.volumes)(done)
    losses = []
    for step in range(done, steps):
        rate = _RATE[ndim] * min((step + 1) / 50, 1, 0.02 + 2 * (1 - step / steps))
        muon.param_groups[0]["lr"], adam.param_groups[0]["lr"] = rate, rate / 2
        losses.append(_descend(network, next(source)))
        muon.step()
        adam.step()
        network.tie()
        follow = get_ema_multi_avg_fn(min(step / (step + 10), 0.995))
        follow(list(mean.parameters()), list(network.parameters()), None)
        if ndim == 3 and step % _REVIVAL == 0 and step < 0.8 * steps:
            network.revive()
        if (step + 1) % 500 == 0 or step + 1 == steps:
            state = {name: part.state_dict() for name, part in parts.items()}
            torch.save({"step": step + 1, **state}, checkpoint.with_suffix(".new"))
            checkpoint.with_suffix(".new").replace(checkpoint)
            print(
                f"{step + 1} {np.mean(losses[-500:]):.4f} {time.process_time():.0f} s", flush=True
            )


def _descend(network: Network, batch: batches.Batch) -> float:
    """Find the gradients of one batch, and give its loss."""
    shown, truth = torch.from_numpy(batch.shown), torch.from_numpy(batch.truth)
    planes = shown.movedim(1, -1).contiguous().movedim(-1, 1)
    with torch.autocast("cpu", torch.bfloat16):
        logits = network(planes, batch.thickness)
    loss = loss_of(logits.float().contiguous(), shown[:, 2], truth, batch.miss_costs)
    network.zero_grad()
    loss.backward()
    network.tie(gradients=True)
    torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
    return loss.item()


def main() -> None:
    """Run the command."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ndim", type=int, choices=STEPS)
    parser.add_argument("checkpoint", type=Path)
    parser.add_argument("--steps", type=int)
    arguments = parser.parse_args()
    torch.set_flush_denormal(True)
    train(arguments.ndim, arguments.checkpoint, arguments.steps or STEPS[arguments.ndim])


if __name__ == "__main__":
    main()
