"""The guess-the-number CNN: Vareka, section 2.3. The text gives no dense width; 100 is ours."""

from __future__ import annotations

from collections import OrderedDict

from torch import nn

from p300edge.train.models.architecture import Architecture, DefaultRecipe, PaperRecipe, samples_in


def gtncnn(
    channels: int, samples: int, filters: int = 6, kernel: int = 3, pool: int = 8, hidden: int = 100
) -> nn.Sequential:
    """One convolution with average pooling, and one hidden layer."""
    return nn.Sequential(
        OrderedDict(
            conv=nn.Conv1d(channels, filters, kernel),
            elu1=nn.ELU(),
            norm1=nn.BatchNorm1d(filters),
            drop1=nn.Dropout(0.5),
            pool=nn.AvgPool1d(pool),
            flatten=nn.Flatten(),
            hidden=nn.Linear(filters * ((samples - kernel + 1) // pool), hidden),
            elu2=nn.ELU(),
            norm2=nn.BatchNorm1d(hidden),
            drop2=nn.Dropout(0.5),
            dense=nn.Linear(hidden, 2),
        )
    )


def _default_sizes(rate_hz: float, samples: int) -> dict[str, int]:
    # The paper's 8 ms is less than one decimated sample, so this pools to about 32 Hz instead.
    return {"pool": samples_in(1 / 32, rate_hz)}


GTNCNN = Architecture(
    name="gtncnn",
    source="Vareka's guess-the-number paper",
    build=gtncnn,
    default_recipe=DefaultRecipe(steps=1500, learning_rate=0.01),
    paper_recipe=PaperRecipe(passes=30, batch_size=16, patience=5),
    default_sizes=_default_sizes,
)
