"""Lowers a plain PyTorch module to a float network of 1-D operations, through `torch.fx`."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import fx, nn

from p300edge.quantize.layers import trace_add, trace_cat, trace_layer
from p300edge.quantize.views import Builder, UnsupportedError, View
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.frontend import FrontEnd
from p300edge.runtime.graph import Network
from p300edge.runtime.ops import Conv, Shape
from p300edge.train.models.architecture import Architecture

# Functions and tensor methods, by name. These only move elements or read the shape:
_REARRANGING = {
    *("contiguous", "flatten", "getitem", "permute", "reshape", "squeeze", "transpose"),
    *("unflatten", "unsqueeze", "view", "size", "dim"),
}
# These take the arguments of a layer, after their input:
_LAYERS: dict[str, Callable[..., nn.Module]] = {
    "tanh": nn.Tanh,
    "relu": nn.ReLU,
    "elu": nn.ELU,
    "dropout": lambda *args, **kwargs: nn.Identity(),
    "avg_pool1d": nn.AvgPool1d,
    "avg_pool2d": nn.AvgPool2d,
    "max_pool1d": nn.MaxPool1d,
    "max_pool2d": nn.MaxPool2d,
}


def trace(module: nn.Module, input_shape: Shape) -> Network:
    """The module's function in evaluation mode, with two class scores reduced to one logit."""
    build = Builder(Shape(*input_shape))
    was_training = module.training
    try:
        try:
            traced = fx.symbolic_trace(module.eval())
        except Exception as error:  # the module's own code ran, so this can be anything
            raise _no_int8(f"forward() of {type(module).__name__}", str(error)) from error
        interpreter = _Interpreter(traced, build)
        output = interpreter.run(build.view(0, np.arange(input_shape[0])))
    finally:
        module.train(was_training)
    if not isinstance(output, View) or output.addresses.numel() > 2:
        raise _no_int8("the output", "it must be one logit or two class scores")
    channels, steps = (axis.ravel() for axis in build.locate(View(output.tensor, _flat(output))))
    if output.tensor != len(build.network.nodes) or build.shape(output.tensor) != (1, 1):
        weight = np.zeros((1, *build.shape(output.tensor)))
        weight[0, channels, steps] = [-1, 1][-len(channels) :]
        build.add("logit", Conv(weight=weight, bias=np.zeros(1)), output.tensor)
    return build.network


def require_int8(architecture: Architecture, module: nn.Module, front_end: FrontEnd) -> None:
    """Names the layer that keeps a model from int8, before any time is spent on training it."""
    network = trace(module, Shape(len(front_end.channels), front_end.samples))
    if not architecture.int8:
        sizes = {n.name: n.op.weight.size for n in network.nodes if isinstance(n.op, Conv)}
        name = max(sizes, key=sizes.__getitem__)
        raise _no_int8(f"layer {name}", f"its {sizes[name]:,} weights fit no microcontroller")


def _flat(view: View) -> torch.Tensor:
    return view.addresses.reshape(1, -1)


def _no_int8(layer: str, reason: str) -> P300EdgeError:
    reason = f" ({reason.splitlines()[0]})" if reason else ""
    return P300EdgeError(
        f"{layer} has no int8 form{reason}; export this model without --int8, "
        "or distil it into a small one by giving it as --teacher"
    )


class _Interpreter(fx.Interpreter):
    def __init__(self, module: fx.GraphModule, build: Builder) -> None:
        super().__init__(module)
        self.extra_traceback = False
        self._build = build

    def run_node(self, node: fx.Node) -> Any:
        if node.op in ("placeholder", "output"):
            return super().run_node(node)
        args, kwargs = self.fetch_args_kwargs_from_env(node)
        kind = getattr(node.target, "__name__", str(node.target))
        layer = self.fetch_attr(kind) if node.op == "call_module" else None
        name = re.sub(r"[^\w.]", "_", node.name if layer is None else kind, flags=re.ASCII)
        try:
            if node.op == "get_attr":
                raise UnsupportedError("a parameter is used outside a layer")
            if layer is not None:
                kind = type(layer).__name__
                result = trace_layer(layer, self._build, name, args[0])
            elif any(isinstance(arg, View) for arg in _leaves((args, kwargs))):
                result = self._function(node, kind, name, args, kwargs)
            else:
                return super().run_node(node)  # arithmetic on shapes
        except (UnsupportedError, ValueError) as error:
            if layer is None and (parents := node.meta.get("nn_module_stack")):
                name, parent = [*parents.values()][-1]
                kind = f"{kind} in {parent.__name__}"
            raise _no_int8(f"layer {name} ({kind})", str(error)) from error
        if getattr(layer, "inplace", False) or kwargs.get("inplace"):
            self.env[node.all_input_nodes[0]] = result
        return result

    def _function(self, node: fx.Node, kind: str, name: str, args: Any, kwargs: Any) -> Any:
        if kind in ("add", "iadd") and not kwargs:
            return trace_add(self._build, name, *args)
        if kind in ("cat", "concat"):
            return trace_cat(self._build, name, *args, **kwargs)
        x, *rest = args
        if kind in _LAYERS:
            return trace_layer(_LAYERS[kind](*rest, **kwargs), self._build, name, x)
        if kind == "mean":
            return self._mean(name, x, *rest, **kwargs)
        if kind == "pad" and torch.nn.functional.pad(
            0 * x.addresses + 1, *rest, **kwargs
        ).sum() != (x.addresses.numel()):
            raise UnsupportedError("padding must be zeros")
        if kind not in (*_REARRANGING, "pad") and (kind, rest) != ("getattr", ["shape"]):
            raise UnsupportedError
        if callable(node.target):
            result = node.target(x.addresses, *rest, **kwargs)
        else:
            result = operator.methodcaller(kind, *rest, **kwargs)(x.addresses)
        return View(x.tensor, result) if isinstance(result, torch.Tensor) else result

    def _mean(self, name: str, x: View, dim: int | None = None, keepdim: bool = False) -> View:
        if dim not in (-1, x.addresses.dim() - 1) or x.addresses.dim() < 3:
            raise UnsupportedError("it may only average over time")
        pooled = trace_layer(nn.AdaptiveAvgPool1d(1), self._build, name, x)
        return pooled if keepdim else View(pooled.tensor, pooled.addresses[..., 0])


def _leaves(arguments: Any) -> list[Any]:
    leaves: list[Any] = []
    fx.node.map_aggregate(arguments, leaves.append)
    return leaves
