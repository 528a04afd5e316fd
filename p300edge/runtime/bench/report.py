"""What `bench` reports of a model and of a machine that runs Python, as data and as text."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from p300edge.runtime.bench.host import Host
from p300edge.runtime.bundle import Bundle


@dataclass(frozen=True)
class ModelFigures:
    """What holds for a model on every target. What the bundle does not record is None.

    Attributes:
        macs: Of the model as published.
        macs_deployed: Of the integer graph, after the rewrites.
        auc_loss: What int8 cost on the flashes that `export` held out.
    """

    model: str
    channels: int
    samples: int
    macs: int | None
    macs_deployed: int | None
    auc_float: float | None
    auc_int8: float | None
    auc_loss: float | None

    @classmethod
    def of(cls, bundle: Bundle) -> ModelFigures:
        auc_float, auc_int8 = bundle.figures.get("auc_float"), bundle.figures.get("auc_int8")
        return cls(
            model=bundle.model,
            channels=len(bundle.front_end.channels),
            samples=bundle.front_end.samples,
            macs=bundle.figures.get("macs"),
            macs_deployed=bundle.graph.macs if bundle.graph else None,
            auc_float=auc_float,
            auc_int8=auc_int8,
            auc_loss=None if auc_float is None or auc_int8 is None else auc_float - auc_int8,
        )

    def rows(self) -> list[tuple[str, str]]:
        macs = "not recorded" if self.macs is None else f"{self.macs:,} as published"
        if self.macs_deployed is not None:
            macs += f", {self.macs_deployed:,} deployed"
        if self.auc_float is None:
            auc = "not recorded: the bundle was made without held-out flashes"
        else:
            auc = f"{self.auc_float:.4f} float"
        if self.auc_loss is not None:
            auc += f", {self.auc_int8:.4f} int8: a loss of {self.auc_loss:z.4f}"
        shape = f"{self.channels} channels x {self.samples} samples"
        return [("Model", f"{self.model}, {shape}"), ("MACs", macs), ("AUC", auc)]


@dataclass(frozen=True)
class Latency:
    """Of one call, over `calls` calls made in the fastest `way` that was found."""

    median_us: float
    p99_us: float
    calls: int
    way: str


@dataclass(frozen=True)
class EngineTimes:
    """`difference_steps` is its largest distance from the self-test's logits, in int8 steps."""

    name: str
    version: str
    precision: str
    difference_steps: int | None
    epoch: Latency
    batch: Latency


@dataclass(frozen=True)
class HostReport:
    """`engines` starts with the one to deploy: c, or else numpy, or a float bundle's."""

    figures: ModelFigures
    host: Host
    batch_epochs: int
    engines: tuple[EngineTimes, ...]
    notes: tuple[str, ...]

    @property
    def latency_ms(self) -> float:
        """What a budget is held to: the 99th percentile of the first engine for one epoch."""
        return self.engines[0].epoch.p99_us / 1000

    def to_json(self) -> dict[str, Any]:
        fields = asdict(self)
        return {**fields.pop("figures"), "latency_ms": self.latency_ms, **fields}

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> HostReport:
        figures = ModelFigures(**{name: fields[name] for name in ModelFigures.__annotations__})
        engines = tuple(
            EngineTimes(**each | {size: Latency(**each[size]) for size in ("epoch", "batch")})
            for each in fields["engines"]
        )
        host = Host(**fields["host"])
        return cls(figures, host, fields["batch_epochs"], engines, tuple(fields["notes"]))

    def text(self) -> str:
        host = self.host
        machine = f"{host.name} ({host.architecture}{', emulated' * host.emulated}), {host.system}"
        facts = [
            *self.figures.rows(),
            ("Machine", f"{machine}, Python {host.python}, NumPy {host.numpy}"),
        ]
        batch = f"Batch of {self.batch_epochs:,}"
        table = [
            ("", "", "Self-test", "One epoch", "", batch, ""),
            ("Engine", "Version", "", "median us", "p99 us", "median ms", "p99 ms"),
            *(_engine_row(engine) for engine in self.engines),
        ]
        notes = "\n".join(f"note: {note}" for note in self.notes)
        return f"{columns(facts, 2)}\n\n{columns(table, 3)}\n\n{notes}".rstrip()


def _engine_row(engine: EngineTimes) -> tuple[str, ...]:
    steps = engine.difference_steps
    check = {None: "-", 0: "identical", 1: "within 1 step"}.get(steps, f"within {steps} steps")
    epoch, batch = engine.epoch, engine.batch
    return (
        *(engine.name, engine.version, check),
        *(f"{us:,.1f}" for us in (epoch.median_us, epoch.p99_us)),
        *(f"{us / 1000:,.2f}" for us in (batch.median_us, batch.p99_us)),
    )


def columns(rows: Iterable[Sequence[str]], text_columns: int = 1) -> str:
    """Aligned columns: text to the left, then figures to the right."""
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    formats = [f"{'<' if i < text_columns else '>'}{width}" for i, width in enumerate(widths)]
    return "\n".join("  ".join(map(format, row, formats)).rstrip() for row in rows)
