import numpy as np
import pytest
import torch
from torch import nn
from torch.nn import functional

from p300edge.quantize.floats import float_logits
from p300edge.quantize.macs import published_macs
from p300edge.quantize.prune import drop_unused_steps
from p300edge.quantize.trace import trace
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.ops import Shape
from p300edge.train.models.architecture import as_logit
from p300edge.train.models.eegnet import EEGNet

SHAPE = Shape(3, 20)


class Forward(nn.Module):
    def __init__(self, function, **layers):
        super().__init__()
        self.function = function
        for name, layer in layers.items():
            self.add_module(name, layer)

    def forward(self, x):
        return self.function(self, x)


def in_place(self, x):
    y = self.a(x)
    self.relu(y)
    return self.out(y.flatten(1))


SUPPORTED = {
    "two class scores": lambda: nn.Sequential(nn.Flatten(), nn.Linear(60, 2)),
    "same padding": lambda: nn.Sequential(
        nn.Conv1d(3, 2, 5, padding="same", dilation=2), nn.ELU(), nn.Flatten(), nn.Linear(40, 1)
    ),
    "groups": lambda: nn.Sequential(
        nn.Conv1d(3, 6, 3, groups=3),
        nn.Conv1d(6, 4, 2, 3, groups=2),
        nn.Flatten(),
        nn.Linear(24, 1),
    ),
    "a kernel over some electrodes": lambda: nn.Sequential(
        nn.Unflatten(1, (1, 3)), nn.Conv2d(1, 2, (2, 3)), nn.Flatten(), nn.Linear(72, 1)
    ),
    "global pooling": lambda: nn.Sequential(nn.AdaptiveAvgPool1d(1), nn.Flatten(), nn.Linear(3, 1)),
    "functions": lambda: Forward(
        lambda self, x: self.out(
            functional.max_pool1d(torch.relu(self.a(functional.pad(x, (2, 0)))), 2).view(
                x.size(0), -1
            )
        ),
        a=nn.Conv1d(3, 2, 3),
        out=nn.Linear(20, 1),
    ),
    "time-major flattening": lambda: Forward(
        lambda self, x: self.out(x.transpose(1, 2).reshape(x.shape[0], -1)), out=nn.Linear(60, 1)
    ),
    "branches and a mean": lambda: Forward(
        lambda self, x: self.out(torch.cat([self.a(x).tanh(), x], dim=1).mean(dim=-1)),
        a=nn.Conv1d(3, 2, 1),
        out=nn.Linear(5, 1),
    ),
    "a chomped residual": lambda: Forward(
        lambda self, x: self.out((self.a(x)[:, :, :-2] + x)[:, :, -1]),
        a=nn.Conv1d(3, 3, 3, padding=2),
        out=nn.Linear(3, 1),
    ),
    "some channels": lambda: Forward(
        lambda self, x: self.out(self.a(x[:, 1:]).flatten(1)),
        a=nn.Conv1d(2, 2, 1, groups=2),
        out=nn.Linear(40, 1),
    ),
    "an activation in place": lambda: Forward(
        in_place, a=nn.Conv1d(3, 1, 1), relu=nn.ReLU(inplace=True), out=nn.Linear(20, 1)
    ),
}


@pytest.mark.parametrize("name", SUPPORTED)
def test_the_network_equals_the_module(name):
    torch.manual_seed(0)
    module = SUPPORTED[name]().double()
    epochs = np.random.default_rng(0).normal(size=(8, *SHAPE))
    expected = as_logit(module(torch.from_numpy(epochs))).detach()
    network = trace(module, SHAPE)
    np.testing.assert_allclose(float_logits(network, epochs), expected, atol=1e-12)
    np.testing.assert_allclose(
        float_logits(drop_unused_steps(network), epochs), expected, atol=1e-12
    )


@pytest.mark.parametrize(
    ("layer", "message"),
    [
        (nn.GELU(), r"layer 0 \(GELU\) has no int8 form; .* --teacher"),
        (nn.ELU(alpha=2), "alpha must be 1"),
        (nn.Conv1d(3, 3, 3, padding=1, padding_mode="reflect"), "padding must be zeros"),
        (nn.AvgPool1d(3, 1, padding=1), "pooling must be plain"),
        (nn.Linear(20, 20), "flattened first"),
        (Forward(lambda self, x: x * x), r"layer 0 \(mul in Forward\)"),
        (Forward(lambda self, x: x + 1), "two layers' outputs"),
        (Forward(lambda self, x: functional.pad(x, (1, 0), value=1)), "padding must be zeros"),
        (Forward(lambda self, x: x if x.sum() > 0 else -x), r"forward\(\) of Sequential"),
    ],
)
def test_a_layer_with_no_integer_form_is_named(layer, message):
    with pytest.raises(P300EdgeError, match=message):
        trace(nn.Sequential(layer, nn.Flatten(), nn.Linear(60, 1)), SHAPE)


def test_published_macs_equal_a_count_by_hand():
    first_block = 8 * 32 * 15 * 205 + 16 * 15 * 205
    assert published_macs(EEGNet(15, 205), Shape(15, 205)) == first_block + 2 * 16 * 16 * 51 + 96
