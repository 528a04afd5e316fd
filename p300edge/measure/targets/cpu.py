"""`bench --on cpu`: the runtime's comparison of engines, with PyTorch added."""

from __future__ import annotations

import warnings
from collections.abc import Iterator

import torch

from p300edge.runtime.bench.contenders import Contender, Way, part_sizes, to_float
from p300edge.runtime.bench.measure import bench_host
from p300edge.runtime.bench.report import HostReport
from p300edge.runtime.bundle import Bundle
from p300edge.train.checkpoint import CHECKPOINT_FILE, load_checkpoint
from p300edge.train.determinism import one_thread
from p300edge.train.models.architecture import as_logit


def bench_cpu(bundle: Bundle, batch_epochs: int, seconds: float) -> HostReport:
    more = {"PyTorch, float": _pytorch} if CHECKPOINT_FILE in bundle.checksums else {}
    with one_thread(), torch.no_grad():
        return bench_host(bundle, batch_epochs, seconds, more)


def _pytorch(bundle: Bundle) -> Contender:
    module = load_checkpoint(bundle.file(CHECKPOINT_FILE)).module
    shape = (len(bundle.front_end.channels), bundle.front_end.samples)

    def ways(epochs: int) -> Iterator[Way]:
        for size in part_sizes(epochs):
            yield Way("eager", size, module)
            example = torch.zeros(size, *shape)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # deprecated, but torch.compile needs a compiler
                frozen = torch.jit.freeze(torch.jit.trace(module, example, check_trace=False))
            for _ in range(2):
                frozen(example)  # TorchScript optimizes during its first calls
            yield Way("TorchScript", size, frozen)

    return Contender(
        version=torch.__version__,
        precision="float32",
        arrange=lambda epochs: torch.from_numpy(to_float(bundle, epochs)),
        ways=ways,
        logits=lambda output: as_logit(output).numpy(),
        real_logits=True,
    )
