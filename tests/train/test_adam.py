from copy import deepcopy

import torch
from torch import nn

from p300edge.train.adam import Adam


def test_its_steps_are_those_of_pytorchs_adamw():
    torch.manual_seed(0)
    ours = nn.Sequential(nn.Linear(5, 3), nn.Tanh(), nn.Linear(3, 1))
    ours[2].bias.requires_grad_(False)
    ours.unused = nn.Parameter(torch.ones(2))
    theirs, x = deepcopy(ours), torch.randn(16, 5)
    rates = [1.0, 1.0, 0.5, 2.0, 1.0]
    optimiser = Adam(ours.parameters(), rates, weight_decay=0.1)
    groups = [
        {"params": [p], "lr": 0.01 * r} for p, r in zip(theirs.parameters(), rates, strict=True)
    ]
    reference = torch.optim.AdamW(groups, weight_decay=0.1, fused=True)
    for _ in range(10):
        optimiser.step(ours(x).square().mean(), 0.01)
        reference.zero_grad()
        theirs(x).square().mean().backward()
        reference.step()
    assert all(map(torch.equal, ours.parameters(), theirs.parameters()))
