import numpy as np
import pytest
import torch
from torch import nn
from torch.nn import functional
from torch.nn.utils import parametrizations

from p300edge.export.tflite import tflite_model
from p300edge.quantize.floats import float_logits
from p300edge.quantize.macs import published_macs
from p300edge.quantize.prune import drop_unused_steps
from p300edge.quantize.quantizer import quantize_model, rewrite
from p300edge.quantize.trace import trace
from p300edge.quantize.untrained import noise_front_end
from p300edge.runtime.engines import tflm_engine
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.ops import Shape
from p300edge.runtime.reference import ReferenceEngine
from p300edge.train.models.architecture import as_logit
from p300edge.train.models.eegnet import EEGNet
from p300edge.train.models.own import OwnModule, Unscaled

SHAPE = Shape(3, 20)
pytestmark = pytest.mark.filterwarnings("ignore:.*weight_norm. is deprecated")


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


def headed(*layers):
    """The layers or functions, and then a dense layer."""
    layers = [f if isinstance(f, nn.Module) else Forward(lambda _, x, f=f: f(x)) for f in layers]
    body = nn.Sequential(*layers, nn.Flatten()).eval()
    return body.append(nn.Linear(body(torch.zeros(2, *SHAPE)).shape[1], 1))


def image(x):
    return x[:, None]


class Causal(nn.Conv1d):
    def forward(self, x):
        return super().forward(functional.pad(x, (self.kernel_size[0] - 1, 0)))


class MaxNorm(nn.Conv1d):
    def forward(self, x):
        self.weight.data = torch.renorm(self.weight.data, 2, 0, 0.25)
        return super().forward(x)


def norm(kind, features):
    layer = kind(features)
    layer.running_mean.normal_()
    layer.running_var.uniform_(0.5, 2)
    return layer


def unused_branch(self, x):
    y = self.a(x)
    self.features = functional.gelu(self.b(y))
    return y


SUPPORTED = {
    "leaky relu": lambda: headed(nn.Conv1d(3, 2, 3), nn.LeakyReLU(0.2), functional.leaky_relu_),
    "relu6": lambda: headed(lambda x: 5 * x, nn.ReLU6(), nn.Conv1d(3, 4, 1), functional.relu6),
    "clamp": lambda: headed(nn.Conv1d(3, 2, 3), lambda x: x.clamp(min=0)),
    "a subclass": lambda: headed(Causal(3, 2, 4)),
    "max-norm": lambda: headed(MaxNorm(3, 2, 4)),
    "weight norm": lambda: headed(parametrizations.weight_norm(nn.Conv1d(3, 2, 4))),
    "older weight norm": lambda: headed(nn.utils.weight_norm(nn.Conv1d(3, 2, 4))),
    "a branch on shape": lambda: headed(
        lambda x: image(x) if x.dim() == 3 and x.shape[-1] > 4 else x, nn.Conv2d(1, 2, (3, 5))
    ),
    "axis keywords": lambda: headed(
        lambda x: torch.cat([x, x.relu()], axis=1).mean(axis=2, keepdims=True).squeeze(axis=2)
    ),
    "adaptive pooling, overlapping": lambda: headed(nn.AdaptiveAvgPool1d(19)),
    "adaptive pooling, uneven": lambda: headed(nn.AdaptiveAvgPool1d(7), nn.Conv1d(3, 2, 3)),
    "adaptive pooling, 2-D": lambda: headed(
        image, nn.Conv2d(1, 2, 1), nn.AdaptiveAvgPool2d((1, 4))
    ),
    "adaptive pooling, rows kept": lambda: headed(image, nn.AdaptiveMaxPool2d((None, 5))),
    "adaptive maxima, uneven": lambda: headed(nn.AdaptiveMaxPool1d(13)),
    "padded pooling": lambda: headed(nn.AvgPool1d(3, 2, padding=1)),
    "pooling across electrodes": lambda: headed(image, nn.AvgPool2d(2)),
    "a maximum over time": lambda: headed(lambda x: x.max(dim=2).values + x.amax(-1)),
    "a sum": lambda: headed(image, nn.Conv2d(1, 2, 2), nn.ReLU(), lambda x: x.sum((2, 3))),
    "time as the height": lambda: headed(
        lambda x: image(x).mT,
        nn.Conv2d(1, 2, (4, 1), padding=(2, 0)),
        norm(nn.BatchNorm2d, 2),
        nn.Conv2d(2, 4, (1, 3), groups=2),
        nn.MaxPool2d((3, 1)),
    ),
    "an image's convolution": lambda: headed(image, nn.Conv2d(1, 2, 3, stride=2, padding=1)),
    "electrodes in the batch": lambda: headed(
        lambda x: x.reshape(-1, 1, 20), nn.Conv1d(1, 2, 5), lambda x: x.reshape(-1, 6, 16)
    ),
    "a dense layer at each step": lambda: headed(lambda x: x.mT, nn.Linear(3, 2), nn.Tanh()),
    "a dense layer on each channel": lambda: headed(nn.Linear(20, 4), nn.ELU()),
    "a constant matrix": lambda: headed(lambda x: torch.eye(3, dtype=x.dtype)[:2].flip(1) @ x),
    "constants": lambda: headed(lambda x: 1 - (x - torch.arange(3)[:, None]) / 4),
    "a common average": lambda: headed(lambda x: x - x.mean(1, keepdim=True)),
    "every third step": lambda: headed(lambda x: x[..., 1::3], nn.Conv1d(3, 2, 3)),
    "flattened branches": lambda: headed(
        lambda x: torch.cat([x.relu().flatten(1), x[:, 0]], dim=1)
    ),
    "zeros joined on": lambda: headed(
        lambda x: torch.cat([x.new_zeros(len(x), 3, 2), x], -1), nn.Conv1d(3, 2, 3)
    ),
    "split and stacked": lambda: headed(
        lambda x: torch.stack([part.relu() for part in x.unbind(1)], 2)
    ),
    "a squeeze": lambda: headed(image, nn.Conv2d(1, 2, (3, 1)), torch.squeeze, nn.AvgPool1d(2)),
    "an unused branch": lambda: headed(
        Forward(unused_branch, a=nn.Conv1d(3, 2, 1), b=nn.Conv1d(2, 2, 1))
    ),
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


@pytest.mark.parametrize("name", SUPPORTED)
def test_it_reaches_tflite_micro_behind_a_change_of_units(name):
    torch.manual_seed(0)
    module = Unscaled(OwnModule(SUPPORTED[name](), SHAPE), torch.tensor([0.5, 1, 2]))
    front_end, epochs = noise_front_end(*SHAPE), torch.randn(128, *SHAPE).clamp(-3, 3)
    expected = as_logit(module(epochs)).detach()
    network, _ = rewrite(module, front_end)
    np.testing.assert_allclose(float_logits(network, epochs.numpy()), expected, atol=1e-4)

    graph = quantize_model(module, front_end, epochs.numpy(), qat=False).graph
    steps = np.rint(epochs.numpy() / front_end.scale).astype(np.int8)
    logits = ReferenceEngine(graph)(steps)
    assert np.corrcoef(logits, expected)[0, 1] > 0.99
    np.testing.assert_array_equal(tflm_engine(tflite_model(graph))(steps), logits)


def through_an_alias(self, x):
    y = x * 2
    y[:, 0].relu_()
    return y


@pytest.mark.parametrize(
    ("layer", "message"),
    [
        (nn.GELU(), r"layer 0 \(GELU\) has no int8 form; .* --teacher"),
        (nn.ELU(alpha=2), "alpha must be 1"),
        (nn.Conv1d(3, 3, 3, padding=1, padding_mode="reflect"), "padding must be zeros"),
        (nn.MaxPool1d(3, 1, padding=1), "without padding"),
        (nn.Sequential(nn.AvgPool1d(3, ceil_mode=True), nn.Linear(7, 20)), "ceil_mode"),
        (nn.LayerNorm(20), r"layer 0 \(LayerNorm\)"),
        (nn.Sigmoid(), r"layer 0 \(Sigmoid\)"),
        (nn.LeakyReLU(2), "slope"),
        (nn.BatchNorm1d(3, track_running_stats=False), "running statistics"),
        (Forward(lambda self, x: functional.dropout(x)), "training=self.training"),
        (Forward(lambda self, x: x * torch.arange(20)), "before padding and flattening"),
        (Forward(lambda self, x: x - x.mean(0)), "mixes a batch's epochs"),
        (Forward(through_an_alias), "alias"),
        (Forward(lambda self, x: x * x), r"layer 0 \(mul in Forward\)"),
        (Forward(lambda self, x: x - x.mean(2, True)), "same time steps"),
        (Forward(lambda self, x: functional.pad(x, (1, -1), value=1)), "padding must be zeros"),
        (Forward(lambda self, x: x if x.sum() > 0 else -x), "Python reads the signal"),
    ],
)
def test_a_layer_with_no_integer_form_is_named(layer, message):
    with pytest.raises(P300EdgeError, match=message):
        trace(nn.Sequential(layer, nn.Flatten(), nn.Linear(60, 1)), SHAPE)


def test_published_macs_equal_a_count_by_hand():
    first_block = 8 * 32 * 15 * 205 + 16 * 15 * 205
    assert published_macs(EEGNet(15, 205), Shape(15, 205)) == first_block + 2 * 16 * 16 * 51 + 96
