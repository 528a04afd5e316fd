"""What `bench` reports of a model and of a machine that runs Python, as data and as text."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

from p300edge.runtime.bench.host import Host
from p300edge.runtime.bundle import Bundle
from p300edge.runtime.columns import columns

# In the `auc_source` of a bundle that was exported with --fit-all, in every format version.
_FITTED_AGAIN = "fitted again"


@dataclass(frozen=True)
class ModelFigures:
    """What holds for a model on every target. What the bundle does not record is None.

    Attributes:
        macs: Of the model as published.
        macs_deployed: Of the integer graph, after the rewrites.
        auc_loss: What int8 cost on the flashes that `export` held out.
        auc_source: Which flashes those were.
        auc_of_another_fit: Whether the AUCs are those of a first fit that left those flashes out,
            and not of the bundle's own model, which was then trained on them too.
    """

    model: str
    channels: int
    samples: int
    macs: int | None
    macs_deployed: int | None
    auc_float: float | None
    auc_int8: float | None
    auc_loss: float | None
    auc_source: str | None
    auc_of_another_fit: bool

    @classmethod
    def of(cls, bundle: Bundle) -> ModelFigures:
        """From the manifest."""
        auc_float, auc_int8 = bundle.figures.get("auc_float"), bundle.figures.get("auc_int8")
        source = bundle.figures.get("auc_source")
        return cls(
            model=bundle.model,
            channels=len(bundle.front_end.channels),
            samples=bundle.front_end.samples,
            macs=bundle.figures.get("macs"),
            macs_deployed=bundle.graph.macs if bundle.graph else None,
            auc_float=auc_float,
            auc_int8=auc_int8,
            auc_loss=None if auc_float is None or auc_int8 is None else auc_float - auc_int8,
            auc_source=source,
            auc_of_another_fit=_FITTED_AGAIN in (source or ""),
        )

    def rows(self) -> list[tuple[str, str]]:
        """The first rows of every report: a label and its text."""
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
        rows = [("Model", f"{self.model}, {shape}"), ("MACs", macs), ("AUC", auc)]
        if self.auc_of_another_fit:
            rows.append(("", "of another fit, not of this model, which --fit-all left untested"))
        return rows + [("", f"on {self.auc_source}")] * bool(self.auc_source)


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
        """What `bench --json` prints."""
        fields = asdict(self)
        return {**fields.pop("figures"), "latency_ms": self.latency_ms, **fields}

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> HostReport:
        """The report that `to_json` gave these fields."""
        figures = ModelFigures(**{name: fields[name] for name in ModelFigures.__annotations__})
        engines = tuple(
            EngineTimes(**each | {size: Latency(**each[size]) for size in ("epoch", "batch")})
            for each in fields["engines"]
        )
        host = Host(**fields["host"])
        return cls(figures, host, fields["batch_epochs"], engines, tuple(fields["notes"]))

    def text(self) -> str:
        """What `bench` prints."""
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
