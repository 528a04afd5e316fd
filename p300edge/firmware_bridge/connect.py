"""From the text of `--port` to a link."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager

from p300edge.firmware_bridge.channel import Channel, Line
from p300edge.firmware_bridge.link import Link
from p300edge.firmware_bridge.serial_line import SerialLine
from p300edge.runtime.bundle import Bundle

UNICORN = "unicorn"


@contextmanager
def connect(bundle: Bundle, port: str = UNICORN) -> Iterator[Link]:
    """Opens a board that runs the reference firmware, for use in a `with` statement.

    Args:
        bundle: An int8 bundle. The board must have its shape and its weights.
        port: A serial port such as `/dev/ttyACM0` or `COM3`, or a pyserial URL; with `@BAUD` unless
            that is 115200. `unicorn` or `unicorn:CORE` builds the firmware from the bundle and
            emulates it.

    Returns:
        The `Link` to the board, which has passed its self-test. The port closes with the block.

    Raises:
        P300EdgeError: If the port does not open or answer, or the board has another shape or other
            weights, or fails its self-test.
    """
    with closing(_open_line(bundle, port)) as line:
        link = Link(Channel(line, port), bundle)
        link.self_test()
        yield link


def upload_weights(bundle: Bundle, port: str) -> bool:
    """Gives a running board the bundle's weights. Returns False if it had them already."""
    with closing(_open_line(bundle, port)) as line:
        return Link(Channel(line, port), bundle).upload()


def _open_line(bundle: Bundle, port: str) -> Line:
    bundle.int8_graph()
    kind, _, core = port.partition(":")
    if kind != UNICORN:
        return SerialLine(port)
    from p300edge.firmware_bridge.emulated_board import EmulatedBoard

    return EmulatedBoard.of(bundle, core or "cortex-m4")
