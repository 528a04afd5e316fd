"""What the trainer needs to know of a network besides its layers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from torch import Tensor, nn


@dataclass(frozen=True, kw_only=True)
class PaperRecipe:
    """How a paper trains its network: Adam, with decoupled weight decay where that is set.

    Attributes:
        passes: Over the training epochs.
        patience: Passes without a better validation loss before stopping, or None for no stop.
        pass_decay: The learning rate is multiplied by this after each pass.
        max_norms: For a layer's name, the limit on the norm of each output's weights.
        loss: `loss(module, epochs, labels)`, where the paper's is not plain cross-entropy.
    """

    passes: int
    batch_size: int
    learning_rate: float = 1e-3
    weight_decay: float = 0.0
    patience: int | None = None
    pass_decay: float = 1.0
    max_norms: tuple[tuple[str, float], ...] = ()
    loss: Callable[[nn.Module, Tensor, Tensor], Tensor] | None = None


@dataclass(frozen=True, kw_only=True)
class DefaultRecipe:
    """The length and the peak learning rate of the default recipe's one cycle.

    `initialise` sets a new network's first weights, where PyTorch's own are a poor start.
    `label_steps` is the most that a second cycle on thousands of labels takes, if not `steps`.
    """

    steps: int = 1500
    learning_rate: float = 0.02
    initialise: Callable[[nn.Module], None] | None = None
    label_steps: int | None = None

    def capped(self, max_steps: int | None) -> DefaultRecipe:
        """With at most this many steps, if there is a limit."""
        if not max_steps:
            return self
        label_steps = self.label_steps and min(self.label_steps, max_steps)
        return replace(self, steps=min(self.steps, max_steps), label_steps=label_steps)


def _paper_sizes(rate_hz: float, samples: int) -> dict[str, int]:
    return {}


@dataclass(frozen=True, kw_only=True)
class Architecture:
    """A network by name.

    Attributes:
        build: `build(channels, samples, **sizes)`. Each size defaults to the paper's.
        default_sizes: The default recipe's sizes, for epochs of this rate and sample count.
        int8: Whether every layer has an integer form.
    """

    name: str
    source: str
    build: Callable[..., nn.Module]
    paper_recipe: PaperRecipe
    default_sizes: Callable[[float, int], dict[str, int]] = _paper_sizes
    default_recipe: DefaultRecipe = DefaultRecipe()
    int8: bool = True


def samples_in(seconds: float, rate_hz: float, least: int = 1) -> int:
    """A duration as the nearest count of samples, but no fewer than `least`."""
    return max(least, round(seconds * rate_hz))


def as_logit(output: Tensor) -> Tensor:
    """A network's output (batch, 1) or (batch, 2) -> the target's logit (batch,)."""
    return output[:, 0] if output.shape[1] == 1 else output[:, 1] - output[:, 0]


def same_padding(taps: int) -> nn.Module:
    """Pads time as Keras's "same" does: the odd sample goes on the right."""
    return nn.ConstantPad1d(((taps - 1) // 2, taps // 2), 0.0)
