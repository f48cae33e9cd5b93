"""Serves the page on 127.0.0.1, to those who have its token."""

import asyncio
import html
import logging
import secrets
import threading
from concurrent.futures import Future
from functools import partial
from typing import Any

from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from tornado import httpserver, ioloop, netutil, web

from tfvol.errors import InputError
from tfvol.views.viewer.canvas import Ground
from tfvol.views.viewer.explorer import Explorer
from tfvol.views.viewer.page import Page

# Everything is served under /TOKEN/, so the page needs no cookie, and can lie in a notebook's frame.
_TEMPLATE = """
{%% block preamble %%}
<meta name="referrer" content="no-referrer">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob: ws://127.0.0.1:* ws://localhost:*">
<link rel="icon" href="data:,">
<script>history.replaceState(null, "", "/%s/")</script>
{%% endblock %%}
"""


class _Forbidden(web.RequestHandler):
    def prepare(self) -> None:
        self.set_status(403)
        self.finish("Open the whole address that tfvol printed, with its token.")


class _Guarded(BokehTornado):
    def find_handler(self, request: Any, **options: Any) -> Any:
        token = self.prefix[1:].encode()
        if request.path == "/" and secrets.compare_digest(
            request.query_arguments.get("token", [b""])[0], token
        ):
            request.path, request.arguments, request.query_arguments = f"{self.prefix}/", {}, {}
        if not secrets.compare_digest(
            request.path.encode(errors="replace").partition(b"/")[2].partition(b"/")[0], token
        ):
            return self.get_handler_delegate(request, _Forbidden)
        return super().find_handler(request, **options)

    def log_request(self, handler: Any) -> None:
        """Every path holds the token."""


class Viewer:
    """It serves from a thread of its own, until `stop` or the end of the program."""

    def __init__(self, explorer: Explorer, port: int) -> None:
        first, ground, token = explorer.first_state(), Ground(explorer), secrets.token_hex(24)
        try:
            sockets = netutil.bind_sockets(port, "127.0.0.1")
        except OSError as error:
            raise InputError(
                f"Cannot listen on port {port}: {error.strerror}. Choose another, or 0."
            ) from None
        port = sockets[0].getsockname()[1]
        self.url = f"http://127.0.0.1:{port}/?token={token}"
        logging.getLogger("bokeh").setLevel(logging.ERROR)

        def make_page(document: Any) -> None:
            document.template = _TEMPLATE % token
            Page(explorer, ground, first, document)

        async def serve() -> None:
            try:
                origins = [f"{host}:{port}" for host in ("127.0.0.1", "localhost")]
                pages = _Guarded(
                    {"/": make_page}, prefix=f"/{token}", extra_websocket_origins=origins, use_index=False
                )
                listener, ended = httpserver.HTTPServer(pages), asyncio.Event()
                listener.add_sockets(sockets)
                server = BaseServer(ioloop.IOLoop.current(), pages, listener)
                server.start()
            except BaseException as error:
                started.set_exception(error)
                return
            started.set_result(partial(asyncio.get_running_loop().call_soon_threadsafe, ended.set))
            await ended.wait()
            server.stop()
            await listener.close_all_connections()

        started = Future[Any]()
        self._thread = threading.Thread(target=lambda: asyncio.run(serve()), daemon=True)
        self._thread.start()
        self._end = started.result()

    def stop(self) -> None:
        if self._thread.is_alive():
            self._end()
            self._thread.join()

    def __repr__(self) -> str:
        return f"<tfvol viewer at {self.url}>"

    def _repr_html_(self) -> str:
        url = html.escape(self.url)
        link = f'<a href="{url}" target="_blank" rel="noreferrer">Open in a tab</a>'
        return f'<iframe src="{url}" style="width: 100%; height: 720px; border: 0"></iframe>{link}'
