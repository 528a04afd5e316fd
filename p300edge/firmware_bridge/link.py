"""A board that runs the reference firmware, held to one bundle."""

from __future__ import annotations

import struct
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple, TypeVar

import numpy as np

from p300edge.firmware_bridge import protocol
from p300edge.firmware_bridge.channel import Channel, Reply
from p300edge.firmware_bridge.protocol import Command, Status
from p300edge.firmware_bridge.selftest import self_test_crc
from p300edge.runtime.bundle import WEIGHTS, Bundle
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.shell import quoted

_T = TypeVar("_T")
_BLOB_HEADER = struct.Struct("<4sIIII")  # magic, version, fingerprint, bytes, CRC
_ATTEMPTS = 3
_REFLASH = "build the firmware again with `p300edge firmware` and flash it"
_REFUSALS = {
    Status.BAD_MAGIC: "they are not a weights file; export the bundle again",
    Status.BAD_VERSION: f"their format has another version; {_REFLASH}",
    Status.BAD_FINGERPRINT: f"they are for another shape; {_REFLASH}",
    Status.BAD_LENGTH: "they are cut short or too long; export the bundle again",
    Status.BAD_CRC: "they are damaged; try again, then check the board's storage",
    Status.BAD_RANGE: "they hold values out of range; export the bundle again",
    Status.NO_STORAGE: "it has no storage for them; give its p300_board two slots",
    Status.STORAGE_FAILED: "its storage failed; check its erase and program functions",
    Status.SELF_TEST_FAILED: f"they failed its self-test; {_REFLASH}",
}


class BoardReset(P300EdgeError):
    """The board no longer holds what the earlier requests set up."""


class Timing(NamedTuple):
    """One run of the network on a board.

    Attributes:
        logit: Its int8 result.
        seconds: How long it took by the board's counter, without the serial line.
        cycles: The same in core cycles; None unless the board counts them.
    """

    logit: int
    seconds: float
    cycles: int | None


class Link:
    """An open connection to a board, which `connect` gives.

    It gives only results that the board computed with the bundle's weights, and repeats a request
    whose reply was lost. Every method raises `P300EdgeError` if the board stops answering, keeps
    resetting, or has other weights.

    Args:
        channel: The line to the board.
        bundle: What the board must run.

    Attributes:
        bundle: As given.
        name: The port.
        identity: What the board says of itself: its name in `board`, and `channels`, `samples`,
            `tick_hz` and whether its weights were `uploaded`.
        bad_electrodes: By channel name, the last fault that the board found in each electrode that
            had one in the latest signal: "flat", "railed" or "loose". Firmware from release 0.1
            reports none.
    """

    def __init__(self, channel: Channel, bundle: Bundle) -> None:
        self.bundle, self.name, self._channel = bundle, channel.name, channel
        self._blob = bundle.file(WEIGHTS).read_bytes()
        _, _, fingerprint, _, self._weights_crc = _BLOB_HEADER.unpack_from(self._blob)
        self.bad_electrodes: dict[str, str] = {}
        self._identify()
        if self.identity.fingerprint != fingerprint:
            raise P300EdgeError(
                f"the firmware on {self.name} ({self.identity.channels} channels x "
                f"{self.identity.samples} samples) is for another shape than {bundle.path}: "
                f"its model, channels, rate or filter differ; {_REFLASH}"
            )
        if len(self._blob) > self.identity.weights_bytes:
            raise P300EdgeError(
                f"the firmware on {self.name} takes only weights of format 1, and {bundle.path} "
                "has format 2; export with --from the bundle that the firmware was built from, "
                f"or {_REFLASH}"
            )

    @property
    def emulated(self) -> bool:
        """Whether the board is an emulator, whose times say nothing of hardware."""
        return self.identity.counter == protocol.EMULATED_TICKS

    def self_test(self) -> None:
        """Runs fixed noise through the board's front end and network. It ends any stream.

        Raises:
            P300EdgeError: If the result is not NumPy's for the bundle's weights.
        """
        if self.ask(Command.SELF_TEST) != self._self_test_crc.to_bytes(4, "little"):
            raise P300EdgeError(
                f"{self.name} failed its self-test, so its scores would be wrong; {_REFLASH}, "
                "with more stack or another compiler"
            )

    def run(self, epochs: np.ndarray) -> np.ndarray:
        """Runs the board's network on ready-made inputs.

        Args:
            epochs: The network's int8 inputs, (n_epochs, n_channels, n_samples).

        Returns:
            Their int8 logits, (n_epochs,).

        Raises:
            P300EdgeError: If `epochs` has another type or shape.
        """
        return np.array([self.time_epoch(epoch).logit for epoch in epochs], np.int8)

    def time_epoch(self, epoch: np.ndarray) -> Timing:
        """Runs the board's network once, and times it there.

        Args:
            epoch: The network's int8 input, (n_channels, n_samples).

        Returns:
            Its logit and how long it took.

        Raises:
            P300EdgeError: If `epoch` has another type or shape.
        """
        shape = (self.identity.channels, self.identity.samples)
        if epoch.dtype != np.int8 or epoch.shape != shape:
            raise P300EdgeError(f"the epoch is {epoch.dtype} {epoch.shape}; give int8 {shape}")

        def attempt() -> bytes:
            self.load(Command.LOAD_EPOCH, epoch.T.ravel())
            return self.ask(Command.RUN_EPOCH)

        logit, ticks = protocol.EPOCH_RESULT.unpack(self.despite_resets(attempt))
        cycles = ticks if self.identity.counter == protocol.CORE_CYCLES else None
        return Timing(logit, ticks / max(1, self.identity.tick_hz), cycles)

    def ticks(self) -> int:
        """The board's counter, which runs at `identity.tick_hz` and wraps at 2**32."""
        return int.from_bytes(self.ask(Command.TICKS), "little")

    def upload(self) -> bool:
        """Puts the bundle's weights in force on the board, and runs its self-test.

        Returns:
            False if they were in force already.

        Raises:
            P300EdgeError: If the board refuses them. It then keeps its old ones.
        """
        changed = self._identify() != self._weights_crc
        if changed:
            self.despite_resets(partial(self._upload, self._blob))
            self._identify()
        self.self_test()
        return changed

    def ask(self, command: Command, *fields: int, data: bytes = b"") -> bytes:
        """Sends one request of the serial protocol.

        Args:
            command: Which one.
            fields: Its fixed fields, in order.
            data: What follows them.

        Returns:
            The reply's payload.

        Raises:
            P300EdgeError: If the board refuses it, or answers with other weights in force.
        """
        reply = self._channel.ask(command, *fields, data=data)
        if command is Command.EXPLAIN and reply.status == Status.UNKNOWN_COMMAND:
            return b""  # from release 0.1, which has nothing more to say
        if reply.weights_crc != self._weights_crc:
            raise P300EdgeError(
                f"{self.name} runs other weights than {self.bundle.path}; upload them with: "
                f"p300edge firmware {quoted(self.bundle.path)} --upload {quoted(self.name)}"
            )
        return self._payload(command, reply)

    def load(self, command: Command, values: np.ndarray) -> None:
        """Sends a table in as many requests as it needs.

        Args:
            command: `LOAD_EPOCH`, `LOAD_CODES` or `LOAD_PRIOR`.
            values: Little-endian integers of that command's size, (n,).
        """
        step = (self.identity.payload_bytes - 4) // values.itemsize
        for start in range(0, len(values), step):
            self.ask(command, start, data=values[start : start + step].tobytes())

    def despite_resets(self, job: Callable[[], _T]) -> _T:
        """Runs a job of several requests, from its start again if the board was reset.

        Args:
            job: Makes the requests.

        Returns:
            What `job` returns.

        Raises:
            P300EdgeError: At the third reset.
        """
        for _ in range(_ATTEMPTS):
            try:
                return job()
            except BoardReset:
                continue
        raise P300EdgeError(f"{self.name} keeps resetting; check its power and its watchdog")

    @cached_property
    def _self_test_crc(self) -> int:
        return self_test_crc(self.bundle)

    def _identify(self) -> int:
        """Returns the CRC of the weights in force."""
        reply = self._channel.ask(Command.IDENTIFY)
        self.identity = protocol.read_identity(self._payload(Command.IDENTIFY, reply))
        return reply.weights_crc

    def _upload(self, blob: bytes) -> None:
        step = self.identity.payload_bytes - 4
        for start in range(0, len(blob), step):
            reply = self._channel.ask(Command.UPLOAD, start, data=blob[start : start + step])
            self._payload(Command.UPLOAD, reply)
        reply = self._channel.ask(Command.COMMIT, self._weights_crc, self._self_test_crc)
        # A reset just after the commit makes its repeat look out of step.
        if reply.weights_crc != self._weights_crc:
            self._payload(Command.COMMIT, reply)

    def _payload(self, command: Command, reply: Reply) -> bytes:
        if reply.status == Status.OK:
            return reply.payload
        if reply.status == Status.OUT_OF_STEP:
            raise BoardReset(f"{self.name} was reset; start again")
        if reply.status in _REFUSALS:
            cause = _REFUSALS[Status(reply.status)]
            raise P300EdgeError(f"{self.name} refused the weights and keeps its old ones: {cause}")
        if reply.status == Status.NO_ROOM:
            raise P300EdgeError(
                f"{self.name} has no room for {command.name}; raise the sizes in its "
                "p300_bridge.h and flash it again"
            )
        raise P300EdgeError(
            f"{self.name} refused {command.name} with status {reply.status}; {_REFLASH}"
        )
