import socket
import sys
import threading
from types import SimpleNamespace

import pytest
import serial
from serial.rfc2217 import PortManager

from p300edge.firmware_bridge.connect import connect
from p300edge.firmware_bridge.serial_line import SerialLine
from p300edge.runtime.errors import P300EdgeError


def test_without_pyserial_a_port_says_so_and_unicorn_still_works(wearers, monkeypatch):
    monkeypatch.setitem(sys.modules, "serial", None)
    with pytest.raises(P300EdgeError, match="pip install pyserial"):
        SerialLine("COM3")
    with connect(wearers[0]) as link:
        assert link.emulated


@pytest.mark.parametrize(
    ("port", "message"),
    [
        ("{}/absent", "cannot open .*absent: No such file"),
        ("{}", "cannot open .*directory"),
        ("nonsense://x", "cannot open nonsense"),
        ("rfc2217://127.0.0.1", "cannot open rfc2217"),
        ("rfc2217://127.0.0.1:port", "cannot open rfc2217"),
        ("socket://127.0.0.1", "cannot open socket"),
        ("{}/absent@fast", "'fast' is not a baud rate"),
        ("{}/absent@0", "'0' is not a baud rate"),
    ],
)
def test_a_bad_port_is_named(tmp_path, port, message):
    with pytest.raises(P300EdgeError, match=message):
        SerialLine(port.format(tmp_path))


def test_a_port_that_goes_away_is_named():
    with socket.create_server(("127.0.0.1", 0)) as server:
        line = SerialLine(f"socket://127.0.0.1:{server.getsockname()[1]}")
        server.accept()[0].close()
        with pytest.raises(P300EdgeError, match="lost socket://"):
            line.read(30)
        line.close()


def test_a_board_answers_through_an_rfc2217_server(board, wearers):
    def serve(server):
        with server.accept()[0] as client:
            settings = serial.serial_for_url("loop://")
            manager = PortManager(settings, SimpleNamespace(write=client.sendall))
            while received := client.recv(4096):
                board.write(b"".join(manager.filter(received)))
                client.sendall(b"".join(manager.escape(board.read(0))))

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, args=[server], daemon=True).start()
        with connect(wearers[0], f"rfc2217://127.0.0.1:{server.getsockname()[1]}@921600") as link:
            assert link.identity.board == "mps2-an386"
