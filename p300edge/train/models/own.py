"""Makes a user's module look like the built-in ones: from our epochs to logits."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode

from p300edge.train.models.architecture import as_logit

_SQUASHING = ("sigmoid", "special_expit", "log_sigmoid", "softmax", "log_softmax")


class OwnModule(nn.Module):
    """A float32 copy of a user's module, without its final sigmoid, softmax or log-softmax.

    Args:
        module: From (batch, channels, samples) to one or two values for each epoch.
        shape: Of an epoch, (channels, samples).

    Attributes:
        squashes: Whether the module ends in such a function.

    Raises:
        ValueError: If the module gives anything else. Its own code may raise what it likes.
    """

    def __init__(self, module: nn.Module, shape: tuple[int, int]) -> None:
        super().__init__()
        if any(isinstance(layer, torch.jit.ScriptModule) for layer in module.modules()):
            raise ValueError(
                "it is TorchScript; give the Python module, with its state_dict loaded"
            )
        example = torch.randn(3, *shape, generator=torch.Generator().manual_seed(0))
        self.module = _copy(module).cpu().float()
        self.eval()
        with torch.no_grad(), _LastSquash(example) as last:
            output = self.module(example.clone())
        if not isinstance(output, Tensor):
            raise ValueError(f"it gives a {type(output).__name__}; return one tensor")
        if output.shape[:1] != example.shape[:1] or output[0].numel() not in (1, 2):
            raise ValueError(
                f"it gives {tuple(output.shape)} for a batch of {len(example)}; "
                "return (batch, 1) or (batch, 2)"
            )
        self.squashes = last.scores is not None and _is_probability(output, last.scores)

    def forward(self, epochs: Tensor) -> Tensor:
        """(batch, channels, samples) -> (batch, 1) or (batch, 2)."""
        if len(epochs) == 1:  # the module may squeeze a batch of one away
            return self(epochs.expand(2, -1, -1))[:1]
        epochs = epochs.clone()  # the module may work in place
        if not self.squashes:
            return self.module(epochs).reshape(epochs.shape[0], -1)
        with _LastSquash(epochs) as last:
            output = self.module(epochs)
        # Some modules squash only in evaluation mode.
        return (output if last.scores is None else last.scores).reshape(epochs.shape[0], -1)


class Unscaled(nn.Module):
    """A module that came trained, behind the inverse of the front end's scaling.

    Args:
        units: (channels,): what 1 at the front end's output is in the module's own units.
    """

    units: Tensor

    def __init__(self, module: OwnModule, units: Tensor) -> None:
        super().__init__()
        self.module = module
        self.register_buffer("units", units)
        self.eval()

    def forward(self, epochs: Tensor) -> Tensor:
        """The front end's epochs -> (batch, 1) or (batch, 2)."""
        return self.module(epochs * self.units[:, None])


def call_name(func: Any) -> str:
    """Of a PyTorch function, method or property, without the underscores around it."""
    name = getattr(func, "__name__", "")
    return getattr(func.__self__, "__name__", "") if name == "__get__" else name.strip("_")


class _LastSquash(TorchFunctionMode):
    """Keeps the input of the last squashing call that had one or two values for each epoch."""

    def __init__(self, epochs: Tensor) -> None:
        super().__init__()
        self.scores: Tensor | None = None
        self._sizes = (len(epochs), 2 * len(epochs))

    def __torch_function__(
        self, func: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        kwargs = kwargs or {}
        if call_name(func) in _SQUASHING:
            scores = args[0] if args else kwargs["input"]
            if int(scores.numel()) in self._sizes:
                self.scores = scores.clone()  # the call may be in place
        return func(*args, **kwargs)


def _is_probability(output: Tensor, scores: Tensor) -> bool:
    """Whether the output's last column is the target's probability by `scores`, or its log."""
    target, scores = output.reshape(len(output), -1)[:, -1], scores.reshape(len(output), -1)
    return any(
        torch.allclose(given, logit.sigmoid(), atol=1e-4)
        for given in (target, target.exp())
        for logit in (as_logit(scores), scores[:, -1])
    )


def _copy(module: nn.Module) -> nn.Module:
    """`deepcopy`, which alone refuses the computed weights that `weight_norm` leaves on a layer."""
    computed = {
        id(value): value.detach().clone()
        for layer in module.modules()
        for value in vars(layer).values()
        if isinstance(value, Tensor) and not value.is_leaf
    }
    return copy.deepcopy(module, computed)
