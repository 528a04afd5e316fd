"""The tables of docs/accuracy.md, from the raw results."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from statistics import fmean

from p300edge.benchmarks.accuracy import published
from p300edge.benchmarks.accuracy.published import BENCHMARKS, LINEAR, NETWORKS, STUDIED, TARGETS
from p300edge.benchmarks.accuracy.results import Result
from p300edge.benchmarks.doc_tables import markdown_table

Results = Sequence[Result]

_LINEAR_NAME = "Block-Toeplitz LDA"
_ABLATIONS = (
    ("The default recipe", STUDIED, "", "auc_float"),
    ("With the paper's 62 ms kernel", STUDIED, "short kernel", "auc_float"),
    ("Taught on the flashes alone, with no transfer set", STUDIED, "no transfer set", "auc_float"),
    ("Taught by block-Toeplitz LDA: `--teacher toeplitzlda`", STUDIED, "lda teacher", "auc_float"),
    ("On the labels alone: `--teacher none`", STUDIED, "no teacher", "auc_float"),
    ("`--recipe paper`", STUDIED, "paper", "auc_float"),
    ("The teacher itself", STUDIED, "", "auc_teacher"),
    ("Without its tangent-space member", STUDIED, "matched filter", "auc_float"),
    ("And without weighting channels by noise", STUDIED, "linear matched filter", "auc_float"),
    ("And without the prior or robust estimates: block-Toeplitz LDA", LINEAR, "", "auc_float"),
)
CURVES = (
    (f"{NETWORKS[STUDIED]} int8, pre-trained", STUDIED, "pre-trained", "auc_int8"),
    (f"{NETWORKS[STUDIED]} int8, from scratch", STUDIED, "scratch", "auc_int8"),
    (_LINEAR_NAME, LINEAR, "scratch", "auc_float"),
)


def select(results: Results, **wanted: object) -> list[Result]:
    """Those whose fields have these values. Without a `variant`, those of the defaults."""
    wanted.setdefault("variant", "")
    return [r for r in results if all(getattr(r, name) == value for name, value in wanted.items())]


def mean(results: Results, figure: str) -> float | None:
    values = [getattr(result, figure) for result in results]
    return fmean(values) if values and None not in values else None


def whole_seeds(results: Results) -> list[Result]:
    """Without the seeds that a stopped run left half done: their subjects would bias a mean."""
    counts = Counter((r.benchmark, r.detector, r.variant, r.seed) for r in results)
    return [
        r
        for r in results
        if counts[r.benchmark, r.detector, r.variant, r.seed]
        >= counts[r.benchmark, r.detector, r.variant, published.SEEDS[0]]
    ]


def accuracy_blocks(results: Results) -> dict[str, str]:
    results = whole_seeds(results)
    return {
        "accuracy": _accuracy(results),
        "misses": "\n".join(f"- {miss}" for miss in misses(results)) or "Every target is met.",
        "subjects": _subjects(results),
        "int8": _int8(results),
        "ablation": _ablation(results),
        "curve": _curve(results),
    }


def misses(results: Results) -> Iterator[str]:
    results = whole_seeds(results)
    for benchmark, title in BENCHMARKS.items():
        for model, name in NETWORKS.items():
            own = select(results, benchmark=benchmark, detector=model)
            reached, target = mean(own, "auc_int8"), TARGETS[benchmark].get(model, 0)
            if target and (seeds := len({r.seed for r in own})) < len(published.SEEDS):
                yield f"{title}: {name} has been measured with {seeds} of its seeds."
            if reached is None:
                continue
            if reached < target:
                yield f"{title}: {name} reaches {reached:.4f}, short of its target of {target}."
            costs = _int8_costs(own)
            if fmean(costs.values()) > published.MEAN_INT8_COST:
                yield f"{title}: int8 costs {name} {fmean(costs.values()):.4f} on average."
            for subject, cost in costs.items():
                if cost > published.WORST_INT8_COST:
                    yield f"{title}: int8 costs {name} {cost:.4f} on {subject}."


def _rows() -> list[tuple[str, str, str]]:
    return [
        *((name, model, "auc_float") for model, name in published.CLASSICAL.items()),
        (_LINEAR_NAME, LINEAR, "auc_float"),
        (f"{_LINEAR_NAME}, int8", LINEAR, "auc_int8"),
        ("The teacher", STUDIED, "auc_teacher"),
        *((f"**{name}, int8**", model, "auc_int8") for model, name in NETWORKS.items()),
    ]


def _accuracy(results: Results) -> str:
    rows = []
    for name, model, figure in _rows():
        cells = [name]
        for benchmark in BENCHMARKS:
            cell = _cell(mean(select(results, benchmark=benchmark, detector=model), figure))
            target = TARGETS[benchmark].get(model) if figure == "auc_int8" else None
            cells.append(f"{cell} ({target:.3f})" if cell and target else cell)
        rows.append(cells)
    return markdown_table(["Detector", *BENCHMARKS.values()], rows)


def _subjects(results: Results) -> str:
    within = select(results, benchmark="within")
    subjects = sorted({result.subject for result in within})
    rows = (
        [name, *(_cell(mean(select(within, detector=model, subject=s), figure)) for s in subjects)]
        for name, model, figure in _rows()
    )
    return markdown_table(["Detector", *subjects], rows)


def _int8(results: Results) -> str:
    rows = []
    for model, name in NETWORKS.items():
        for benchmark, title in BENCHMARKS.items():
            if own := select(results, benchmark=benchmark, detector=model):
                costs = _int8_costs(own)
                worst = max(costs, key=costs.__getitem__)
                by_seed = [mean(select(own, seed=r.seed), "auc_int8") or 0 for r in own]
                rows.append(
                    [
                        name,
                        title,
                        f"{max(r.parameters or 0 for r in own):,.0f}",
                        f"{mean(own, 'auc_float'):.4f}",
                        f"{fmean(costs.values()):z.4f}",
                        f"{costs[worst]:z.4f} ({worst})",
                        f"{min(by_seed):.3f} to {max(by_seed):.3f}",
                    ]
                )
    header = ["Model", "Benchmark", "Parameters", "Float AUC", "Int8's mean cost"]
    return markdown_table([*header, "Worst subject", "Int8 AUC by seed"], rows, text_columns=2)


def _int8_costs(results: Results) -> dict[str, float]:
    """For each subject, over the seeds."""
    costs = defaultdict(list)
    for result in results:
        if result.auc_int8 is not None:
            costs[result.subject].append(result.auc_float - result.auc_int8)
    return {subject: fmean(values) for subject, values in costs.items()}


def _ablation(results: Results) -> str:
    rows = []
    for name, model, variant, figure in _ABLATIONS:
        own = select(results, detector=model, variant=variant, seed=published.SEEDS[0])
        means = (mean(select(own, benchmark=b, variant=variant), figure) for b in published.ABLATED)
        rows.append([name, *map(_cell, means)])
    return markdown_table(["", *(BENCHMARKS[b] for b in published.ABLATED)], rows)


def curve_points(results: Results, model: str, start: str, figure: str) -> dict[int, float]:
    """Mean AUC by the count of labelled flashes."""
    means = {
        n: mean(select(results, benchmark="curve", detector=model, variant=f"{start} {n}"), figure)
        for n in (0, *published.CURVE_FLASHES)
    }
    return {n: value for n, value in means.items() if value is not None}


def _curve(results: Results) -> str:
    counts = (0, *published.CURVE_FLASHES)
    rows = (
        [name, *map(_cell, map(curve_points(results, *curve).get, counts))]
        for name, *curve in CURVES
    )
    return markdown_table(["Labelled flashes", *(f"{n:,}" for n in counts)], rows)


def _cell(value: float | None) -> str:
    return "" if value is None else f"{value:.3f}"
