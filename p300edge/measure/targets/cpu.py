"""`bench --on cpu`: the runtime's comparison of engines, with PyTorch and the AVX2 library."""

from __future__ import annotations

import warnings
from collections.abc import Iterator

import torch

from p300edge.runtime.bench.contenders import (
    AVX2_ENGINE,
    Contender,
    Opener,
    Way,
    own_contender,
    part_sizes,
    to_float,
)
from p300edge.runtime.bench.measure import bench_host
from p300edge.runtime.bench.report import HostReport
from p300edge.runtime.bundle import Bundle
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.model import Model
from p300edge.runtime.native import best_library, native_engine
from p300edge.train.checkpoint import CHECKPOINT_FILE, load_checkpoint
from p300edge.train.determinism import one_thread
from p300edge.train.models.architecture import as_logit


def bench_cpu(bundle: Bundle, batch_epochs: int, seconds: float) -> HostReport:
    """Times every engine here on one thread, for about `seconds` at each size."""
    more: dict[str, Opener] = {}
    if library := _avx2_library(bundle):
        more[AVX2_ENGINE] = lambda bundle: own_contender(_LibraryModel(bundle, library), library)
    if CHECKPOINT_FILE in bundle.checksums:
        more["PyTorch, float"] = _pytorch
    with one_thread(), torch.no_grad():
        return bench_host(bundle, batch_epochs, seconds, more)


class _LibraryModel(Model):
    """The `c` engine with another of its libraries, behind the same checks as any model."""

    def __init__(self, bundle: Bundle, library: str) -> None:
        super().__init__(bundle, "c")
        self._engine = native_engine(bundle, library)


def _avx2_library(bundle: Bundle) -> str | None:
    """Where the `c` engine takes AVX-512: the library that most other x86-64 machines get."""
    try:
        best = best_library(bundle)
    except P300EdgeError:
        return None  # a float bundle; or the `c` engine's own turn says why
    return best.replace("avx512", "avx2") if "avx512" in best else None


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
