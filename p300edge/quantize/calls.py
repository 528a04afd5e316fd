"""Which rule each PyTorch function or tensor method has, by its name without outer underscores."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from p300edge.quantize import elementwise, layers, pools
from p300edge.quantize.views import View
from p300edge.runtime.ops import Activation, AvgPool, MaxPool

# These only move elements, so PyTorch itself runs them on the addresses.
REARRANGING = {
    *("getitem", "narrow", "select", "index_select", "chunk", "split", "unbind", "flip", "pad"),
    *("view", "view_as", "reshape", "reshape_as", "flatten", "unflatten", "squeeze", "unsqueeze"),
    *("permute", "transpose", "swapaxes", "swapdims", "movedim", "moveaxis", "t", "T", "mT"),
    *("expand", "expand_as", "repeat"),
}
# These keep every value, provided that the result is still a float.
COPYING = {
    *("clone", "contiguous", "detach", "data", "requires_grad"),
    *("to", "cpu", "float", "double", "type", "type_as"),
}
# These make a constant, of which only the shape or type is their input's.
SHAPED_LIKE = {"zeros_like", "ones_like", "full_like", "new_zeros", "new_ones", "new_tensor"}
# These hand values to Python, which may branch on them.
READING = {"bool", "item", "float", "int", "index", "tolist", "numpy", "array", "equal", "allclose"}
KEYWORD_SYNONYMS = {"axis": "dim", "keepdims": "keepdim", "x": "input", "a": "input"}

_DROPOUTS = ("dropout", "dropout1d", "dropout2d", "dropout3d", "alpha_dropout")

RULES: dict[str, Callable[..., View]] = {
    **dict.fromkeys(("conv1d", "conv2d"), layers.convolution),
    "linear": layers.linear,
    **dict.fromkeys(("matmul", "mm"), layers.matmul),
    "batch_norm": layers.batch_norm,
    "tanh": partial(elementwise.activation, Activation("tanh")),
    "relu": partial(elementwise.activation, Activation("relu")),
    "relu6": partial(elementwise.activation, Activation("relu6")),
    "elu": elementwise.elu,
    "leaky_relu": elementwise.leaky_relu,
    "hardtanh": elementwise.hardtanh,
    **dict.fromkeys(("clamp", "clip", "clamp_min"), elementwise.clamp),
    **dict.fromkeys(_DROPOUTS, elementwise.dropout),
    **dict.fromkeys(("add", "iadd", "radd"), elementwise.add),
    **dict.fromkeys(("sub", "isub"), elementwise.subtract),
    "rsub": lambda build, input, other: elementwise.subtract(build, other, input),
    "neg": lambda build, input: elementwise.multiply(build, input, -1),
    **dict.fromkeys(("mul", "imul", "rmul"), elementwise.multiply),
    **dict.fromkeys(("div", "idiv", "truediv"), elementwise.divide),
    **dict.fromkeys(("cat", "concat", "concatenate"), elementwise.cat),
    "stack": elementwise.stack,
    "mean": partial(pools.reduction, AvgPool),
    **dict.fromkeys(("amax", "max"), partial(pools.reduction, MaxPool)),
    "sum": pools.total,
    **{f"avg_pool{n}d": partial(pools.avg_pool, n) for n in (1, 2)},
    **{f"max_pool{n}d": partial(pools.max_pool, n) for n in (1, 2)},
    **{f"adaptive_avg_pool{n}d": partial(pools.adaptive_pool, AvgPool, n) for n in (1, 2)},
    **{f"adaptive_max_pool{n}d": partial(pools.adaptive_pool, MaxPool, n) for n in (1, 2)},
}
