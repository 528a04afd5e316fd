"""A fitted float model with its front end, and the one file that stores it."""

from __future__ import annotations

import io
import json
import zipfile
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import nn

from p300edge.data.recording import Recording
from p300edge.runtime import codec
from p300edge.runtime.bundle import MANIFEST, Bundle
from p300edge.runtime.calibration import Calibration
from p300edge.runtime.engines import open_engine
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.files import write_whole
from p300edge.runtime.frontend import FrontEnd
from p300edge.train.determinism import one_thread, seeded
from p300edge.train.epochs import score_flashes
from p300edge.train.models.own import OwnModule, Unscaled
from p300edge.train.network import CUSTOM, architecture_of, build_network, network_logits

CHECKPOINT_FILE = "checkpoint.npz"
FORMAT_VERSION = 2
_WEIGHTS = "weights/"
_PYTORCH = "a PyTorch file; load it in Python and give the module to export_trained()"
_EXPORTED = (
    "an exported model, which cannot be trained or quantized again; give the folder of the bundle "
    "that it came from, or give its PyTorch module to export_trained()"
)
_OTHER_FILES = {
    **dict.fromkeys((".pt", ".pth", ".pt2", ".ckpt", ".safetensors"), _PYTORCH),
    ".onnx": f"an ONNX file: {_EXPORTED}",
    ".tflite": f"a TFLite file: {_EXPORTED}",
    **dict.fromkeys((".h5", ".keras"), "a Keras file, and only PyTorch modules can be exported"),
}
_DAMAGE = (OSError, EOFError, zipfile.BadZipFile, zlib.error)
_NONSENSE = (KeyError, TypeError, ValueError, AttributeError, RuntimeError)


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """A float detector.

    Attributes:
        model: The architecture's name, or "custom".
        sizes: The arguments of its builder that differ from the paper's.
        module: In evaluation mode. It reads the front end's float epochs.
        calibration: From the module's logit to a probability.
    """

    model: str
    sizes: dict[str, int]
    recipe: str
    module: nn.Module
    front_end: FrontEnd
    calibration: Calibration

    @property
    def parameters(self) -> int:
        """Trainable ones, as papers count them."""
        return sum(p.numel() for p in self.module.parameters() if p.requires_grad)

    def logits(self, recordings: Sequence[Recording]) -> np.ndarray:
        """float32 (n,), for every flash of the recordings."""
        with one_thread():
            return score_flashes(
                self.front_end, recordings, lambda epochs: network_logits(self.module, epochs)
            )


def save_checkpoint(checkpoint: Checkpoint, folder: Path | str) -> Path:
    """Writes `checkpoint.npz`, whole or not at all. The same checkpoint gives the same bytes."""
    header = {
        "version": FORMAT_VERSION,
        "model": checkpoint.model,
        "sizes": checkpoint.sizes,
        "recipe": checkpoint.recipe,
        "front_end": codec.encode(checkpoint.front_end),
        "calibration": codec.encode(checkpoint.calibration),
        "wrapped": isinstance(checkpoint.module, OwnModule | Unscaled),
    }
    arrays = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
    arrays |= {_WEIGHTS + name: t.numpy() for name, t in checkpoint.module.state_dict().items()}
    path, content = Path(folder) / CHECKPOINT_FILE, io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
    write_whole(path, content.getvalue())
    return path


def load_checkpoint(
    folder: Path | str, build: Callable[[int, int], nn.Module] | None = None
) -> Checkpoint:
    """Reads a folder's checkpoint, or the file itself. It runs no code from the file.

    A user's own module is therefore stored without its code: give its `build` again.
    """
    path = Path(folder) if Path(folder).is_file() else Path(folder) / CHECKPOINT_FILE
    if path.is_file() and (kind := _OTHER_FILES.get(path.suffix.lower())):
        raise P300EdgeError(f"{path} is {kind}")
    if not path.is_file():
        raise P300EdgeError(
            f"no {CHECKPOINT_FILE} in {folder}; give a folder that `p300edge train` or "
            "`p300edge export` wrote"
        )
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            return _decode(dict(stored), path, build)
    except P300EdgeError:
        raise
    except _DAMAGE + _NONSENSE as error:
        if not path.name.startswith("checkpoint") or path.suffix != ".npz":
            raise P300EdgeError(f"{path} is no checkpoint; give a bundle's folder") from error
        raise P300EdgeError(f"{path} is damaged; copy it again, or train again") from error


def load_teacher(path: Path | str) -> Checkpoint:
    """A checkpoint that only has to score. A custom model runs from its bundle's ONNX file."""
    folder = Path(path).parent if Path(path).name == CHECKPOINT_FILE else Path(path)
    bundle = Bundle.open(folder) if (folder / MANIFEST).is_file() else None
    if bundle is None or bundle.model != CUSTOM:
        return load_checkpoint(path)
    return Checkpoint(CUSTOM, {}, "", _FloatFile(bundle), bundle.front_end, bundle.calibration)


class _FloatFile(nn.Module):
    def __init__(self, bundle: Bundle) -> None:
        super().__init__()
        self._engine = open_engine(bundle, "float")

    def forward(self, epochs: torch.Tensor) -> torch.Tensor:
        return torch.from_numpy(self._engine(epochs.numpy()))[:, None]


def _decode(
    arrays: dict[str, np.ndarray], path: Path, build: Callable[[int, int], nn.Module] | None
) -> Checkpoint:
    header = json.loads(arrays.pop("header").tobytes())
    if header["version"] > FORMAT_VERSION:
        raise P300EdgeError(
            f"{path} is from a newer p300edge (format {header['version']}, and this one reads "
            f"up to {FORMAT_VERSION}); upgrade p300edge"
        )
    model, sizes = header["model"], header["sizes"]
    if model == CUSTOM and build is None:
        raise P300EdgeError(
            f"{path} holds the weights of a custom module but not its code; "
            "continue it from Python, with its builder as the model and the folder as start="
        )
    front_end = codec.decode(header["front_end"])
    architecture = architecture_of(build if build and model == CUSTOM else model)
    with seeded(0):
        module = build_network(architecture, front_end, sizes)
    weights = {name.removeprefix(_WEIGHTS): torch.from_numpy(a) for name, a in arrays.items()}
    if isinstance(module, OwnModule):
        if not header.get("wrapped"):  # format 1 took any output for a logit, and was trained so
            module = module.module
        elif "units" in weights:
            module = Unscaled(module, weights["units"])
    try:
        module.load_state_dict(weights)
    except RuntimeError as error:
        if model != CUSTOM:
            raise
        raise P300EdgeError(
            f"{path} holds the weights of other layers than the model builds; "
            "give the builder that it was made with"
        ) from error
    calibration = codec.decode(header["calibration"])
    return Checkpoint(model, sizes, header["recipe"], module, front_end, calibration)
