"""A web server on 127.0.0.1, with the habits of real ones. `sent` collects the size of each reply."""

import hashlib
import re
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path


class Handler(SimpleHTTPRequestHandler):
    def do_GET(self):
        path, habits = Path(self.translate_path(self.path)), self.server.habits
        if habits["query"] not in self.path:
            return self.send_error(403)
        if not path.is_file():
            status = habits["folders" if path.is_dir() else "missing"]
            return super().do_GET() if status == "index" else self.send_error(status)
        data, headers = path.read_bytes(), {"Last-Modified": self.date_time_string(path.stat().st_mtime)}
        if tag := habits["etags"]:  # a text is sent whatever the file holds
            headers["ETag"] = tag if isinstance(tag, str) else hashlib.sha256(data).hexdigest()
        if asked := habits["ranges"] and re.fullmatch(r"bytes=(\d*)-(\d*)", self.headers.get("Range", "")):
            span = range(len(data))
            span = (
                span[int(asked[1]) : int(asked[2] or len(data)) + 1] if asked[1] else span[-int(asked[2]) :]
            )
            headers["Content-Range"] = f"bytes {span.start}-{span.stop - 1}/{len(data)}"
            data = data[span.start : span.stop]
        habits["sent"].append(len(data))
        self.send_response(206 if asked else 200)
        for name, value in (headers | {"Content-Length": len(data)}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(data)

    def log_message(self, *_):
        pass


@contextmanager
def web(folder, **habits):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        usual = {"ranges": True, "etags": False, "folders": 404, "missing": 404, "query": "", "sent": []}
        server.habits = usual | habits
        server.handle_error = lambda *_: None  # a client hangs up on a whole file
        server.socket.listen(128)
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()
