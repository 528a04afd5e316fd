"""The server's guards, tried on a server of the test's own."""

import http.client
import json
import struct
import time
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import websocket

from p300edge.live.page import server as module
from p300edge.live.page.messages import Command
from p300edge.live.page.server import MAX_MESSAGE_BYTES, REPLACED, Departure, PageServer
from tests.browsers import PATIENCE_S, eventually

STATIC = Path(module.__file__).with_name("static")
FLASH = {
    "type": "flashed",
    "selection": 0,
    "code": 1,
    "frame_ms": 16.7,
    "late_ms": 0,
    "first": True,
}


@pytest.fixture
def server():
    with PageServer(time.perf_counter).running() as running:
        running.show(text="private")
        yield running


def get(server, path=None, **headers):
    address = urlsplit(server.url)
    with closing(http.client.HTTPConnection(address.netloc, timeout=PATIENCE_S)) as connection:
        connection.request("GET", address.path if path is None else path, headers=headers)
        response = connection.getresponse()
        return response.status, response.headers, response.read()


def connect(server, url=None, **options):
    url = (url or server.url).replace("http", "ws", 1) + "socket"
    return websocket.create_connection(url, PATIENCE_S, http_no_proxy=["127.0.0.1"], **options)


def page_ms():
    return 1000 * (time.perf_counter() + 5000)


def next_view(tab):
    while (message := json.loads(tab.recv()))["type"] == "ping":
        tab.send(json.dumps({"type": "pong", "time_ms": page_ms()}))
    return message["changes"]


@contextmanager
def open_tab(server):
    with closing(connect(server)) as tab:
        assert next_view(tab) == {"text": "private"}
        yield tab


def close_code(tab):
    while (frame := tab.recv_data(control_frame=True))[0] != websocket.ABNF.OPCODE_CLOSE:
        pass
    return struct.unpack("!H", frame[1][:2])[0]


def test_it_serves_every_file_of_the_page_and_lets_nothing_else_load(server):
    for file in STATIC.iterdir():
        if file.suffix != ".ts":
            status, headers, body = get(server, urlsplit(server.url).path + file.name)
            assert (status, body) == (200, file.read_bytes())
            assert "default-src 'self'" in headers["Content-Security-Policy"]
    assert get(server, urlsplit(server.url).path + "../server.py")[0] == 404


def test_it_listens_on_loopback_with_a_new_token_each_time(server):
    assert server._listener.getsockname()[0] == "127.0.0.1"
    with PageServer(time.time).running() as other:
        assert urlsplit(other.url).path != urlsplit(server.url).path


@pytest.mark.parametrize("path", ["/", "/page.js", "/wrong/", "/wrong/page.js", "/%C3%A9/", "//"])
def test_a_wrong_token_gets_nothing(server, path):
    status, _, body = get(server, path)
    assert status == 403
    assert b"address that p300edge printed" in body


def test_a_wrong_token_opens_no_socket(server):
    with pytest.raises(websocket.WebSocketBadStatusException, match="403"):
        connect(server, server.url[:-2] + "/")


@pytest.mark.parametrize("origin", ["http://other.invalid", "null", "http://127.0.0.1:1", None])
def test_a_foreign_origin_is_refused_even_with_the_token(server, origin):
    with pytest.raises(websocket.WebSocketBadStatusException, match="403"):
        connect(server, origin=origin, suppress_origin=origin is None)
    assert origin is None or get(server, Origin=origin)[0] == 403


def test_a_foreign_host_is_refused_even_with_the_token(server):
    host = f"other.invalid:{urlsplit(server.url).port}"
    assert get(server, Host=host)[0] == 403
    with pytest.raises(websocket.WebSocketBadStatusException, match="403"):
        connect(server, host=host, origin=f"http://{host}")


def test_an_oversized_request_is_refused_without_a_traceback(server, caplog):
    assert get(server, Cookie="x" * 9000)[0] == 400
    assert not caplog.records


def test_an_oversized_message_ends_its_connection_and_no_more(server):
    with open_tab(server) as tab:
        tab.send(json.dumps({"type": "command", "name": "stop"}) + " " * MAX_MESSAGE_BYTES)
        assert close_code(tab) == 1009
    assert eventually(server.events) == [Departure()]
    with open_tab(server) as tab:
        tab.send(json.dumps({"type": "command", "name": "pause"}))
        assert eventually(server.events) == [Command("pause")]


@pytest.mark.parametrize(
    "message",
    [
        "",
        "[]",
        "[" * 1000,
        '{"type": "command"}',
        '{"type": "command", "name": "launch"}',
        '{"type": "presence", "acknowledged": 1, "visible": true}',
        json.dumps(FLASH | {"onset_ms": float("nan")}),
        json.dumps(FLASH | {"onset_ms": 1e14}),
    ],
)
def test_a_message_that_the_page_never_sends_ends_its_connection(server, message):
    with open_tab(server) as tab:
        tab.send(message)
        assert close_code(tab) == 1008
    assert eventually(server.events) == [Departure()]


def test_a_flash_is_put_on_the_headsets_clock(server):
    with open_tab(server) as tab:
        onset_ms = page_ms()
        tab.send(json.dumps(FLASH | {"onset_ms": onset_ms}))
        (timed,) = eventually(server.events)
    assert abs(timed.time_s - (onset_ms / 1000 - 5000)) <= timed.error_s + 1e-6


def test_a_second_tab_takes_over_and_only_changes_are_sent(server):
    with open_tab(server) as first, open_tab(server) as second:
        assert close_code(first) == REPLACED
        server.show(text="private", hold="user")
        assert next_view(second) == {"hold": "user"}
