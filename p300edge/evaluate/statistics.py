"""Whether models differ: a Friedman test, and Wilcoxon tests of each pair with correction.

The subject is the unit. A subject's folds share training data, so they are not independent.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import stats

from p300edge.evaluate.figures import Figure, Variant, subject_means

# The dry-electrode paper's three, the last two after one repetition.
_TESTED = (("auc", None), ("symbol_accuracy", 1), ("itr", 1))


@dataclass(frozen=True)
class Pair:
    """`difference` is the mean of first less second. `p_adjusted` is Benjamini-Hochberg's."""

    first: Variant
    second: Variant
    difference: float
    statistic: float
    p: float
    p_adjusted: float


@dataclass(frozen=True)
class Comparison:
    """Of one metric. Friedman's chi-squared and p-value need three models, and are else None."""

    metric: str
    selections: int | None
    n_subjects: int
    chi_squared: float | None
    p: float | None
    pairs: tuple[Pair, ...]


def compare_models(figures: Sequence[Figure]) -> list[Comparison]:
    """Each model enters once: in int8 where it was run so, since that is what would be worn."""
    comparisons = []
    for metric, repetitions in _TESTED:
        means = subject_means(figures, metric, repetitions)
        for selections in dict.fromkeys(variant.selections for variant in means):
            entered = {
                variant: values
                for variant, values in means.items()
                if variant.selections == selections
                and (variant.precision == "int8" or variant._replace(precision="int8") not in means)
            }
            if comparison := _compare(metric, selections, entered):
                comparisons.append(comparison)
    return comparisons


def _compare(
    metric: str, selections: int | None, means: Mapping[Variant, Mapping[str, float]]
) -> Comparison | None:
    subjects = sorted(set.intersection(*(set(values) for values in means.values())))
    if len(means) < 2 or len(subjects) < 2:
        return None
    table = {variant: np.array([own[s] for s in subjects]) for variant, own in means.items()}
    chi_squared = p = None
    if len(table) >= 3:
        all_tied = not np.ptp([*table.values()], axis=0).any()
        chi_squared, p = map(
            float, (0, 1) if all_tied else stats.friedmanchisquare(*table.values())
        )
    differences = {(a, b): table[a] - table[b] for a, b in combinations(table, 2)}
    tests = [stats.wilcoxon(d) if d.any() else (0, 1) for d in differences.values()]
    adjusted = stats.false_discovery_control([float(p_value) for _, p_value in tests])
    pairs = tuple(
        Pair(*pair, float(d.mean()), float(test[0]), float(test[1]), float(corrected))
        for (pair, d), test, corrected in zip(differences.items(), tests, adjusted, strict=True)
    )
    return Comparison(metric, selections, len(subjects), chi_squared, p, pairs)
