"""Lowers a PyTorch module to a float network of 1-D operations, by watching it run once.

The module's own code runs on real tensors, so whatever does not depend on the epochs' values is
plain Python: branches on shapes, weights that are computed, subclasses and other libraries. Each
PyTorch call on a tensor that does depend on them goes to its rule in `calls.py`.
"""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode

from p300edge.quantize import calls
from p300edge.quantize.floats import float_logits
from p300edge.quantize.views import Builder, UnsupportedError, View
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.frontend import FrontEnd
from p300edge.runtime.graph import Network
from p300edge.runtime.ops import Conv, Shape
from p300edge.train.models.architecture import Architecture, as_logit
from p300edge.train.models.own import OwnModule, call_name
from p300edge.train.network import evaluating

_EPOCHS = 2  # with one, `squeeze()` would take the batch axis too
_TOLERANCE = 1e-3  # of the logits' size


def trace(module: nn.Module, input_shape: Shape) -> Network:
    """The module's function in evaluation mode, with two class scores reduced to one logit.

    Raises:
        P300EdgeError: Naming the first layer without an integer form that the output depends on.
    """
    build = Builder(Shape(*input_shape))
    tracer = _Tracer(build, module.module if isinstance(module, OwnModule) else module)
    epochs = np.random.default_rng(0).normal(size=(_EPOCHS, *input_shape))
    x = torch.tensor(epochs, dtype=next(module.parameters(), torch.zeros(0)).dtype)
    tracer.follow(x, build.view(0, np.tile(np.arange(input_shape[0]), (_EPOCHS, 1))))
    with evaluating(module), tracer.naming_layers(), tracer:
        output = module(x)
    view = tracer.failure or tracer.known(output)
    if isinstance(view, _Failure):
        raise no_int8_form(view.layer, view.reason)
    if view is not None and view.addresses.size > 2 * _EPOCHS:
        raise no_int8_form("the output", "it must be one logit or two class scores")
    if view is not None:
        network = build.finished(_logit(build, view))
        expected = as_logit(output.reshape(_EPOCHS, -1)).numpy()
        error = np.abs(float_logits(network, epochs) - expected)
        if not (error > _TOLERANCE * (1 + output.abs().max().item())).any():
            return network
    raise no_int8_form(
        f"forward() of {type(tracer.root).__name__}",
        "it mixes a batch's epochs, changes a tensor through an alias, or runs TorchScript",
    )


def require_int8(architecture: Architecture, module: nn.Module, front_end: FrontEnd) -> None:
    """Names the layer that keeps a model from int8, before any time is spent on training it."""
    network = trace(module, Shape(len(front_end.channels), front_end.samples))
    if not architecture.int8:
        sizes = {n.name: n.op.weight.size for n in network.nodes if isinstance(n.op, Conv)}
        name = max(sizes, key=sizes.__getitem__)
        raise no_int8_form(f"layer {name}", f"its {sizes[name]:,} weights fit no microcontroller")


def no_int8_form(layer: str, reason: str) -> P300EdgeError:
    """The error for a part of a model that only a float export can hold."""
    reason = f" ({reason})" if reason else ""
    return P300EdgeError(
        f"{layer} has no int8 form{reason}; export this model without --int8 (int8=False), "
        "or distil it into a small one by giving it as --teacher"
    )


def _logit(build: Builder, output: View) -> int:
    """The tensor that holds the logit, and nothing else."""
    channels, steps = (values.reshape(_EPOCHS, -1)[0] for values in build.locate(output))
    if output.tensor and build.shape(output.tensor) == (1, 1) and len(channels) == 1:
        return output.tensor
    weight = np.zeros((1, *build.shape(output.tensor)))
    signs = np.array([-1, 1])[-len(channels) :]
    np.add.at(weight[0], (channels, steps), signs * (channels >= 0))
    build.name = "logit"
    return build.add(Conv(weight=weight, bias=np.zeros(1)), output.tensor)


@dataclass(frozen=True)
class _Failure:
    """Stands for a tensor without an integer form. That matters only if the output needs it."""

    layer: str
    reason: str


class _Tracer(TorchFunctionMode):
    def __init__(self, build: Builder, root: nn.Module) -> None:
        super().__init__()
        self.root = root
        self.failure: _Failure | None = None
        self._build = build
        # By id. The tensor is kept too, or its id could come back as another's.
        self._followed: dict[int, tuple[Tensor, View | _Failure]] = {}
        self._running: list[tuple[str, nn.Module]] = [("", root)]

    def follow(self, tensor: Tensor, view: View | _Failure) -> None:
        self._followed[id(tensor)] = tensor, view

    def known(self, value: Any) -> View | _Failure | None:
        return self._followed.get(id(value), (None, None))[1]

    @contextmanager
    def naming_layers(self) -> Iterator[None]:
        names = {layer: name for name, layer in self.root.named_modules()}

        def enter(layer: nn.Module, *_: Any) -> None:
            self._running.append((names[layer], layer))

        def leave(*_: Any) -> None:
            self._running.pop()

        with ExitStack() as hooks:
            for layer in names:
                hooks.enter_context(layer.register_forward_pre_hook(enter))
                hooks.enter_context(layer.register_forward_hook(leave))
            yield

    def __torch_function__(
        self, func: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        kwargs, kind = kwargs or {}, call_name(func)
        inputs = [view for value in _leaves((args, kwargs)) if (view := self.known(value))]
        result = func(*args, **kwargs)
        if not inputs or kind in calls.SHAPED_LIKE:
            return result
        changed = args[0] if kind == "setitem" else result
        outputs = [value for value in _leaves(changed) if isinstance(value, Tensor)]
        if not outputs:
            if kind in calls.READING:
                self.failure = self.failure or self._fail(kind, "Python reads the signal's values")
            return result
        failure = next((view for view in inputs if isinstance(view, _Failure)), None)
        views: list[View] = []
        try:
            views = [] if failure else self._views(func, kind, args, kwargs, outputs)
        except UnsupportedError as error:
            failure = self._fail(kind, str(error))
        for tensor, view in zip_longest(outputs, views):  # no rule gives the indices of `max`
            self.follow(tensor, view or failure or self._fail(kind, ""))
        return result

    def _views(
        self, func: Callable[..., Any], kind: str, args: Any, kwargs: Any, outputs: list[Tensor]
    ) -> list[View]:
        args, kwargs = _mapped(lambda value: self.known(value) or value, (args, kwargs))
        x = next(value for value in _leaves((args, kwargs)) if isinstance(value, View))
        if kind in calls.COPYING and outputs[0].dtype in (torch.float32, torch.float64):
            return [x] if args[0] is x else []
        if kind in calls.REARRANGING:
            return _rearranged(func, kind, x, args, kwargs)
        if kind not in calls.RULES:
            raise UnsupportedError
        rule = calls.RULES[kind]
        kwargs = {calls.KEYWORD_SYNONYMS.get(key, key): value for key, value in kwargs.items()}
        try:
            inspect.signature(rule).bind(self._build, *args, **kwargs)
        except TypeError as error:
            raise UnsupportedError(f"it {error}") from error
        name, layer = self._running[-1]
        self._build.name = re.sub(
            r"[^\w.]", "_", name if _is_leaf(name, layer) else kind, flags=re.A
        )
        view = rule(self._build, *args, **kwargs)
        if view.addresses.shape != outputs[0].shape:
            raise UnsupportedError("its last window must be whole, so leave out ceil_mode")
        return [view]

    def _fail(self, kind: str, reason: str) -> _Failure:
        name, layer = self._running[-1]
        own = type(layer).__name__
        if not name:
            return _Failure(f"layer {kind} (in forward() of {own})", reason)
        is_pytorchs = type(layer).__module__.startswith("torch.nn.")
        return _Failure(f"layer {name} ({own if is_pytorchs else f'{kind} in {own}'})", reason)


def _is_leaf(name: str, layer: nn.Module) -> bool:
    return bool(name) and all(child == "parametrizations" for child, _ in layer.named_children())


def _rearranged(func: Callable[..., Any], kind: str, x: View, args: Any, kwargs: Any) -> list[View]:
    def addresses(value: Any) -> Any:
        if isinstance(value, View):
            return torch.from_numpy(value.addresses.astype(np.float64, order="C"))
        return value

    if args and args[0] is not x:  # a constant, shaped after it
        raise UnsupportedError("it must apply to the signal")
    if kind == "pad":
        settings = dict(zip(("input", "pad", "mode", "value"), args, strict=False)) | kwargs
        if settings.get("mode", "constant") != "constant" or settings.get("value"):
            raise UnsupportedError("padding must be zeros")
    args, kwargs = _mapped(addresses, (args, kwargs))
    return [View(x.tensor, part.numpy().astype(int)) for part in _leaves(func(*args, **kwargs))]


def _leaves(value: Any) -> list[Any]:
    if isinstance(value, dict | list | tuple):
        parts = value.values() if isinstance(value, dict) else value
        return [leaf for part in parts for leaf in _leaves(part)]
    return [value]


def _mapped(function: Callable[[Any], Any], value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _mapped(function, part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        parts = [_mapped(function, part) for part in value]
        return parts if isinstance(value, list) else tuple(parts)
    return function(value)
