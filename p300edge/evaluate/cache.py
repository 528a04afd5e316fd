"""Finished jobs on disk, each under a key of everything that its outcome depends on."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, fields, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from p300edge.data.recording import Recording
from p300edge.evaluate.code_version import code_version
from p300edge.evaluate.jobs import FitJob, Outcome
from p300edge.evaluate.protocols import Split
from p300edge.evaluate.scorers import FitCost
from p300edge.runtime.files import write_whole
from p300edge.train.checkpoint import CHECKPOINT_FILE


def job_keys(jobs: Sequence[FitJob]) -> list[str | None]:
    """None where the model or teacher is a user's own module, which could change unnoticed."""
    split_digest = lru_cache(1)(_split_digest)

    def key(job: FitJob) -> str | None:
        teacher = job.settings.teacher
        if not isinstance(job.settings.model, str) or callable(teacher):
            return None
        settings = replace(job.settings, teacher=_teacher_identity(teacher))
        identity = (code_version(), settings, job.precisions, split_digest(job.split))
        return hashlib.sha256(repr(identity).encode()).hexdigest()

    return [key(job) for job in jobs]


def _teacher_identity(teacher: str | Path | None) -> str | None:
    if teacher is None:
        return None
    files = [path for path in (Path(teacher), Path(teacher, CHECKPOINT_FILE)) if path.is_file()]
    return " ".join([str(teacher), *(hashlib.sha256(f.read_bytes()).hexdigest() for f in files)])


def _split_digest(split: Split) -> str:
    groups = [split.training]
    groups += [group for t in split.trials for group in (t.test, t.scaled_by, t.tuned_on)]
    digest = hashlib.sha256(repr([trial.selections for trial in split.trials]).encode())
    for group in groups:
        # Names matter only in which recordings share one, since those are scaled together.
        names = [(recording.path, recording.name) for recording in group]
        digest.update(repr([names.index(name) for name in names]).encode())
        for recording in group:
            digest.update(_recording_digest(recording))
    return digest.hexdigest()


def _recording_digest(recording: Recording) -> bytes:
    values = [getattr(recording.flashes, field.name) for field in fields(recording.flashes)]
    values += [
        getattr(recording, field.name)
        for field in fields(recording)
        if field.name not in ("name", "path", "notes", "flashes")
    ]
    digest = hashlib.sha256()
    for value in values:
        if isinstance(value, np.ndarray):
            digest.update(np.ascontiguousarray(value).view(np.uint8).data)
            value = (value.dtype.str, value.shape)
        digest.update(repr(value).encode())
    return digest.digest()


def load_outcomes(folder: Path, key: str) -> list[Outcome] | None:
    """None if the job is not there, or its file is damaged."""
    try:
        return [
            Outcome(
                **o | {"cost": FitCost(**o["cost"]), "evidence": np.array(o["evidence"], float)}
            )
            for o in json.loads((folder / f"{key}.json").read_bytes())
        ]
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None


def save_outcomes(folder: Path, key: str, outcomes: Sequence[Outcome]) -> None:
    """Keeps a job's outcomes under its key."""
    stored = [asdict(outcome) | {"evidence": outcome.evidence.tolist()} for outcome in outcomes]
    write_whole(folder / f"{key}.json", json.dumps(stored).encode())
