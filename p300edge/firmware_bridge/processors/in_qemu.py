"""A Cortex-M55 in QEMU, since Unicorn has no Helium.

QEMU runs as a child process with no network, and is driven through its debugger's protocol on its
standard input and output.
"""

from __future__ import annotations

import re
import shutil
import subprocess
import tempfile
import weakref
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from p300edge.firmware_bridge.cores import Core
from p300edge.firmware_bridge.processors.base import (
    ProcessorFault,
    Recorded,
    instruction_bytes,
    push_arguments,
)
from p300edge.runtime.errors import P300EdgeError

_PROGRAM = "qemu-system-arm"
_OLDEST = (7, 0)
_INSTALL = (
    "install QEMU 7 or later: `apt install qemu-system-arm`, `brew install qemu`, "
    "or on Windows from qemu.org, with its folder on the PATH"
)
# Below an image's code: the vector table, where a call and a fault end, and a function that stores.
_RETURN, _FAULT, _STORE = 0x200, 0x202, 0x204
_STORE_CODE = bytes.fromhex("01607047")  # str r1, [r0]; bx lr
_COPROCESSOR_ACCESS, _VECTORS_ON = 0xE000_ED88, 0xF << 20
_STACK_TOP = 0x6010_0000
_SP, _LR, _PC, _STATUS, _THUMB = 13, 14, 15, 25, 1 << 24
_PACKET_BYTES = 1024
_LOGGED_REGISTERS = re.compile(rb"R13=(\w{8}) R14=\w{8} R15=(\w{8})")


@cache
def qemu_version(program: str) -> tuple[int, int]:
    """The major and minor version that a QEMU program reports; zeros if it reports none."""
    banner = subprocess.run([program, "--version"], capture_output=True, check=False).stdout
    found = re.search(rb"version (\d+)\.(\d+)", banner)
    return (int(found[1]), int(found[2])) if found else (0, 0)


def find_qemu(core: Core) -> str:
    """The path of a QEMU that can run the core, or an error that says what to install."""
    program = shutil.which(_PROGRAM)
    if program is None or qemu_version(program) < _OLDEST:
        lack = "was not found" if program is None else "is too old"
        raise P300EdgeError(f"{core.name} is simulated by {_PROGRAM}, which {lack}; {_INSTALL}")
    return program


class QemuProcessor:
    """A `Processor` on the mps3-an547 board, whose memory is always there and starts as zeros."""

    heap = _STACK_TOP

    def __init__(self, core: Core) -> None:
        program = find_qemu(core)
        folder = tempfile.mkdtemp(prefix="p300edge-")
        self._log, self._errors = Path(folder, "trace.log"), Path(folder, "errors.log")
        # With one instruction in each translated block, the log has an entry for each.
        is_old = qemu_version(program) < (8, 1)
        stepping = ("-singlestep",) if is_old else ("-accel", "tcg,one-insn-per-tb=on")
        command = [program, "-M", core.model, "-nic", "none", "-display", "none", *stepping]
        command += ["-monitor", "none", "-serial", "none", "-S", "-gdb", "stdio"]
        with self._errors.open("wb") as errors:
            process = subprocess.Popen(
                [*command, "-D", self._log.name],
                cwd=folder,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
            )
        weakref.finalize(self, _stop, process, folder)
        assert process.stdin is not None and process.stdout is not None
        self._to_qemu, self._from_qemu = process.stdin, process.stdout
        self._ask("qXfer:features:read:target.xml:0,1")  # only then does it take single registers
        self.write(0, (_FAULT | 1).to_bytes(4, "little") * 16)
        self.write(_STORE, _STORE_CODE)
        for address in (_RETURN, _FAULT):
            self._ask(f"Z0,{address:x},2")
        self._set(_STATUS, _THUMB)
        self.call(_STORE, [_COPROCESSOR_ACCESS, _VECTORS_ON])

    def map(self, address: int, size: int) -> None:
        """The board has its memory already."""

    def read(self, address: int, size: int) -> bytes:
        """The bytes at an address, a packet at a time."""
        starts = range(address, address + size, _PACKET_BYTES)
        requests = (f"m{at:x},{min(_PACKET_BYTES, address + size - at):x}" for at in starts)
        return bytes.fromhex("".join(map(self._ask, requests)))

    def write(self, address: int, data: bytes) -> None:
        """Puts bytes at an address, a packet at a time."""
        for at in range(0, len(data), _PACKET_BYTES):
            part = data[at : at + _PACKET_BYTES]
            self._ask(f"M{address + at:x},{len(part):x}:{part.hex()}")

    def call(self, address: int, words: Sequence[int]) -> int:
        """Runs a function until it returns, or raises `ProcessorFault`."""
        stack = push_arguments(self, _STACK_TOP, words[4:])
        registers = dict(enumerate(words[:4])) | {_SP: stack, _LR: _RETURN | 1, _PC: address}
        for register, word in registers.items():
            self._set(register, word)
        self._ask("c")
        if self._get(_PC) != _RETURN:
            stacked_pc = self.read(self._get(_SP) + 24, 4)
            raise ProcessorFault(int.from_bytes(stacked_pc, "little"), "a hard fault")
        return self._get(0)

    def record(self, address: int, words: Sequence[int]) -> Recorded:
        """By instruction."""
        self._monitor("log cpu,nochain")
        start = self._log.stat().st_size
        try:
            result = self.call(address, words)
        finally:
            self._monitor("log none")
        with self._log.open("rb") as log:
            log.seek(start)
            steps = [(int(sp, 16), int(pc, 16)) for sp, pc in _LOGGED_REGISTERS.findall(log.read())]
        sizes = {
            pc: instruction_bytes(int.from_bytes(self.read(pc, 2), "little"), is_thumb=True)
            for pc in {pc for _, pc in steps}
        }
        return Recorded(result, [(pc, sizes[pc]) for _, pc in steps], _STACK_TOP - min(steps)[0])

    def _get(self, register: int) -> int:
        return int.from_bytes(bytes.fromhex(self._ask(f"p{register:x}")), "little")

    def _set(self, register: int, word: int) -> None:
        self._ask(f"P{register:x}={word.to_bytes(4, 'little').hex()}")

    def _monitor(self, command: str) -> None:
        self._ask(f"qRcmd,{command.encode().hex()}")

    def _ask(self, request: str) -> str:
        """Sends a packet, and returns the text of the one that answers it."""
        answer = bytearray()
        try:
            self._to_qemu.write(f"+${request}#{sum(request.encode()) % 256:02x}".encode())
            self._to_qemu.flush()
            while answer[-3:-2] != b"#" and (received := self._from_qemu.read1()):  # type: ignore[attr-defined]
                answer += received
        except OSError:
            answer.clear()
        text = answer.partition(b"$")[2][:-3].decode(errors="replace")
        if answer[-3:-2] != b"#" or re.fullmatch(r"E\d\d", text):
            messages = self._errors.read_text("utf-8", errors="replace").splitlines()
            cause = next((line for line in messages if "warning" not in line), request[:20])
            raise P300EdgeError(f"{_PROGRAM} failed ({cause}); {_INSTALL}")
        return text


def _stop(process: subprocess.Popen[bytes], folder: str) -> None:
    process.kill()
    process.communicate()
    shutil.rmtree(folder, ignore_errors=True)
