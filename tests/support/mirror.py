"""A mirror of the data sets on this machine."""

import threading
from contextlib import contextmanager
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from unittest import mock


class Files(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        self.server.requests.append(self.path)


@contextmanager
def mirror(folder, handler=Files):
    with HTTPServer(("127.0.0.1", 0), partial(handler, directory=folder)) as server:
        server.requests = []
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        with mock.patch.dict(
            "os.environ", FASTSMOOTH_MIRROR=f"http://127.0.0.1:{server.server_port}/"
        ):
            try:
                yield server
            finally:
                server.shutdown()
