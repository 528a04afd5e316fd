"""Serves the page to one browser tab on this computer, and to nothing else."""

from __future__ import annotations

import asyncio
import logging
import queue
import secrets
import socket
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import resources
from typing import Any

from aiohttp import WSCloseCode, WSMsgType, web
from aiohttp.http import HttpProcessingError

from p300edge.live.page.clock_offset import ClockOffset
from p300edge.live.page.messages import Command, Flashed, Pong, Presence, parse_message
from p300edge.live.page.presentation import Picture

MAX_MESSAGE_BYTES = 1024
REPLACED = 4000  # the close code that tells a tab that another has taken over

_HOST = "127.0.0.1"
_MAX_WAITING = 4096  # messages
_PING_S = 0.25
_FIRST_PINGS = 8  # go back to back, and before anything is shown
_CLOSE_S = 2.0
_MAX_AHEAD_S, _MAX_AGE_S = 5.0, 60.0  # of a flash, when it is reported
_FILES = {
    "index.html": "text/html",
    "page.css": "text/css",
    "page.js": "text/javascript",
    "board.js": "text/javascript",
    "flashing.js": "text/javascript",
    "link.js": "text/javascript",
    "screens.js": "text/javascript",
    "speech.js": "text/javascript",
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    ),
    # These two also make browsers give the page their finest clock.
    "Cross-Origin-Embedder-Policy": "require-corp",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}

# A request that is not HTTP gets its 400, and is no fault of ours to print a traceback of.
_LOG = logging.getLogger(__name__)
_LOG.addFilter(
    lambda line: not (line.exc_info and isinstance(line.exc_info[1], HttpProcessingError))
)


@dataclass(frozen=True)
class TimedFlash:
    """A flash with its onset on the headset's clock, which is known to within `error_s`."""

    flash: Flashed
    time_s: float
    error_s: float


@dataclass(frozen=True)
class Departure:
    """The page has closed, or lost its connection."""


PageEvent = Presence | Command | TimedFlash | Departure


class _Tab:
    """One connection, and what it has yet to be told."""

    def __init__(self, socket: web.WebSocketResponse, view: dict[str, Any], tick_s: float) -> None:
        self.socket, self.unsent = socket, dict(view)
        self.offset, self.wake = ClockOffset(tick_s), asyncio.Event()
        self.asked_s: float | None = None


class PageServer:
    """Listens on a free port of the loopback address, in a thread of its own, while `running`.

    Args:
        now: Reads the headset's clock, in seconds.

    Attributes:
        url: With the token that every request needs.
    """

    def __init__(self, now: Callable[[], float], picture: Picture | None = None) -> None:
        self._now, self._token = now, secrets.token_urlsafe(24)
        # On Windows, before Python 3.13, the time of day moves in steps of 16 ms.
        self._tick_s = time.get_clock_info("time").resolution if now is time.time else 0.0
        static = resources.files(__package__) / "static"
        self._files = {name: ((static / name).read_bytes(), kind) for name, kind in _FILES.items()}
        if picture:
            self._files["picture"] = picture.content, picture.media_type
        self._listener = socket.create_server((_HOST, 0))
        port = self._listener.getsockname()[1]
        self._hosts = f"{_HOST}:{port}", f"localhost:{port}"
        self.url = f"http://{_HOST}:{port}/{self._token}/"
        self._loop = asyncio.new_event_loop()
        self._events: queue.SimpleQueue[PageEvent] = queue.SimpleQueue()
        self._view: dict[str, Any] = {}
        self._tab: _Tab | None = None

    def show(self, **changes: Any) -> None:
        """Change these parts of the view, from any thread. A tab that opens later gets them too."""
        self._loop.call_soon_threadsafe(self._update, changes)

    def events(self) -> list[PageEvent]:
        """What the page has said since the last call."""
        return [self._events.get() for _ in range(self._events.qsize())]

    @contextmanager
    def running(self) -> Iterator[PageServer]:
        """Serve for the length of the block. The page gets the last view before it ends."""
        application = web.Application()
        application.router.add_get("/{path:.*}", self._answer)
        runner = web.AppRunner(application, access_log=None, logger=_LOG, shutdown_timeout=_CLOSE_S)
        self._loop.run_until_complete(runner.setup())
        self._loop.run_until_complete(web.SockSite(runner, self._listener).start())
        thread = threading.Thread(target=self._loop.run_forever, name="page", daemon=True)
        thread.start()
        try:
            yield self
        finally:
            asyncio.run_coroutine_threadsafe(self._close(runner), self._loop).result()
            self._loop.call_soon_threadsafe(self._loop.stop)
            thread.join()
            self._loop.close()

    async def _close(self, runner: web.AppRunner) -> None:
        if tab := self._tab:
            with suppress(ConnectionError, TimeoutError):
                async with asyncio.timeout(_CLOSE_S):
                    await self._send_view(tab)
                    await tab.socket.close()
        await runner.cleanup()

    def _update(self, changes: Mapping[str, Any]) -> None:
        new = {k: v for k, v in changes.items() if k not in self._view or self._view[k] != v}
        self._view |= new
        if self._tab and new:
            self._tab.unsent |= new
            self._tab.wake.set()

    async def _answer(self, request: web.Request) -> web.StreamResponse:
        # Host stops a site that points its own name at this address; Origin stops its scripts.
        host, origin = request.headers.get("Host"), request.headers.get("Origin")
        token, _, name = request.path.removeprefix("/").partition("/")
        name = name or "index.html"
        is_own = origin == f"http://{host}" or (origin is None and name != "socket")
        has_token = token.isascii() and secrets.compare_digest(token, self._token)
        if host not in self._hosts or not is_own or not has_token:
            raise web.HTTPForbidden(text="Open the address that p300edge printed.")
        if request.path == f"/{token}":  # the page's own addresses start from the slash
            raise web.HTTPFound(f"/{token}/")
        if name == "socket":
            return await self._converse(request)
        if name not in self._files:
            raise web.HTTPNotFound
        content, kind = self._files[name]
        charset = "utf-8" if kind.startswith("text/") else None
        return web.Response(body=content, content_type=kind, charset=charset, headers=_HEADERS)

    async def _converse(self, request: web.Request) -> web.StreamResponse:
        connection = web.WebSocketResponse(
            max_msg_size=MAX_MESSAGE_BYTES, compress=False, timeout=_CLOSE_S
        )
        await connection.prepare(request)
        tab, earlier = _Tab(connection, self._view, self._tick_s), self._tab
        self._tab = tab
        tasks: list[asyncio.Task[Any]] = [asyncio.create_task(self._keep_informed(tab))]
        if earlier:
            self._events.put(Departure())
            tasks.append(asyncio.create_task(earlier.socket.close(code=REPLACED)))
        try:
            async for frame in connection:
                if self._tab is not tab:
                    continue
                if frame.type is not WSMsgType.TEXT or not self._take(tab, frame.data):
                    await connection.close(code=WSCloseCode.POLICY_VIOLATION)
        finally:
            for task in tasks:
                task.cancel()
            if self._tab is tab:
                self._tab = None
                self._events.put(Departure())
        return connection

    def _take(self, tab: _Tab, text: str) -> bool:
        """Whether the message is one that the page could have sent."""
        now, message = self._now(), parse_message(text)
        if message is None or self._events.qsize() >= _MAX_WAITING:
            return False
        if isinstance(message, Pong):
            if tab.asked_s is None:
                return False
            tab.offset.add(tab.asked_s, message.time_ms / 1000, now)
            tab.asked_s = None
            if len(tab.offset) <= _FIRST_PINGS:
                tab.wake.set()
        elif isinstance(message, Flashed):
            time_s, error_s = tab.offset.convert(message.onset_ms / 1000)
            if not -_MAX_AHEAD_S < now - time_s < _MAX_AGE_S:
                return False
            self._events.put(TimedFlash(message, time_s, error_s))
        else:
            self._events.put(message)
        return True

    async def _keep_informed(self, tab: _Tab) -> None:
        with suppress(ConnectionError):
            while True:
                tab.wake.clear()
                if len(tab.offset) >= _FIRST_PINGS:
                    await self._send_view(tab)
                if tab.asked_s is None:
                    tab.asked_s = self._now()
                    await tab.socket.send_json({"type": "ping"})
                with suppress(TimeoutError):
                    async with asyncio.timeout(_PING_S):
                        await tab.wake.wait()

    async def _send_view(self, tab: _Tab) -> None:
        if tab.unsent:
            changes, tab.unsent = tab.unsent, {}
            await tab.socket.send_json({"type": "view", "changes": changes})
