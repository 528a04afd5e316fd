"""Seeded random integer graphs and inputs, for holding every engine to the reference."""

import numpy as np

from p300edge.runtime.arithmetic import TANH_SCALE
from p300edge.runtime.graph import Graph, Node
from p300edge.runtime.ops import (
    Activation,
    Add,
    AvgPool,
    Concat,
    Crop,
    LeakyRelu,
    MaxPool,
    QuantConv,
    Shape,
)


class GraphBuilder:
    """Adds nodes with random weights, scaled so that signal neither dies out nor saturates."""

    def __init__(self, rng, channels, samples):
        self.rng, self.nodes = rng, []
        self.shapes, self.scales = [Shape(channels, samples)], [self._scale(0.03)]

    def _scale(self, around):
        return float(np.float32(around * self.rng.uniform(0.7, 1.4)))

    def node(self, op, *inputs, scale=None):
        self.nodes.append(Node(f"{type(op).__name__.lower()}{len(self.nodes)}", op, inputs))
        self.shapes.append(op.shape(*(self.shapes[tensor] for tensor in inputs)))
        self.scales.append(scale or self.scales[inputs[0]])
        return len(self.nodes)

    def conv(self, x, outputs, taps, *, depthwise=False, scale=None, **geometry):
        inputs = 1 if depthwise else self.shapes[x].channels
        scale = scale or self._scale(0.03)
        factor = self.rng.uniform(0.5, 1.5, outputs) / (70 * np.sqrt(inputs * taps))
        op = QuantConv(
            weight=self.rng.integers(-127, 128, (outputs, inputs, taps)).astype(np.int8),
            bias=(self.rng.normal(0, 10, outputs) / factor).astype(np.int32),
            weight_scale=(factor * scale / self.scales[x]).astype(np.float32),
            depthwise=depthwise,
            **geometry,
        )
        return self.node(op, x, scale=scale)

    def activation(self, x, function):
        if function == "leaky_relu":
            return self.node(LeakyRelu(slope=float(10 ** self.rng.uniform(-3, -0.01))), x)
        scale = {"tanh": TANH_SCALE, "elu": self._scale(self.scales[x])}.get(function)
        return self.node(Activation(function), x, scale=scale)

    def add(self, a, b):
        return self.node(Add(), a, b, scale=self._scale(self.scales[a] + self.scales[b]))

    def finish(self, x):
        self.conv(x, 1, self.shapes[x].samples)
        return Graph(self.shapes[0], tuple(self.nodes), tuple(self.scales))


def random_graph(seed):
    """Every operation, on 1 to 64 channels and odd sizes."""
    rng = np.random.default_rng(seed)

    def pick(low, high):
        return int(rng.integers(low, high + 1))

    channels = [1, 64, pick(2, 9), pick(2, 17), pick(2, 63)][seed % 5]
    build = GraphBuilder(rng, channels, pick(5, 90))

    def same_conv(x, outputs, scale=None):
        taps, dilation = pick(1, 5), pick(1, 3)
        left = pick(0, (taps - 1) * dilation)
        pad = (left, (taps - 1) * dilation - left)
        return build.conv(x, outputs, taps, dilation=dilation, pad=pad, scale=scale)

    def conv(x, depthwise):
        channels, samples = build.shapes[x]
        pad = (pick(0, 9), pick(0, 9)) if pick(0, 2) else (0, 0)
        dilation = 1 if pick(0, 2) else pick(2, 3)
        taps = 1 if pick(0, 4) == 0 else pick(1, min(33, (samples + sum(pad) - 1) // dilation + 1))
        outputs = channels * pick(1, 3 if channels < 20 else 1) if depthwise else pick(1, 19)
        stride = 1 if pick(0, 1) else pick(2, 8)
        x = build.conv(
            x, outputs, taps, depthwise=depthwise, stride=stride, dilation=dilation, pad=pad
        )
        return activation(x) if pick(0, 2) else x

    def activation(x):
        return build.activation(x, ["tanh", "elu", "relu"][pick(0, 2)])

    def pool(x):
        size = pick(1, min(9, build.shapes[x].samples))
        return build.node([AvgPool, MaxPool][pick(0, 1)](size, [size, pick(1, 4)][pick(0, 1)]), x)

    def residual(x):
        return build.add(activation(same_conv(x, build.shapes[x].channels)), x)

    def branches(x):
        parts = [same_conv(x, pick(1, 7), build.scales[x]) for _ in range(pick(1, 2))]
        return build.node(Concat(), *parts, x)

    def crop(x):
        samples = build.shapes[x].samples
        return build.node(Crop(pick(0, samples // 2), samples - pick(0, (samples - 1) // 3)), x)

    layers = [lambda x: conv(x, False), lambda x: conv(x, True)] * 2
    layers += [pool, pool, activation, residual, branches, crop]
    x = 0
    for _ in range(pick(1, 6)):
        x = layers[pick(0, len(layers) - 1)](x)
    return build.finish(x)


def random_inputs(shape, n=24, seed=0):
    """int8 (n, channels, samples): the extremes first, then noise from faint to saturating."""
    rng = np.random.default_rng(seed)
    spread = np.geomspace(4, 150, n)[:, None, None]
    epochs = np.clip(rng.normal(0, spread, (n, *shape)), -128, 127).astype(np.int8)
    epochs[0], epochs[1], epochs[2] = -128, 127, 0
    epochs[3] = rng.choice([-128, 127], shape)
    return epochs
