"""Plain HTTP with no proxy, through the standard library.

httpx's own transport takes a reply in 64 KiB at a time and copies each piece several times, which for a whole
channel costs a third of what `bspd` does. `http.client` reads it in one piece.
"""

import http.client
import selectors
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import httpx


class DirectTransport(httpx.BaseTransport):
    """Keeps its connections, all to one service, for reuse. Threads may share it."""

    def __init__(self) -> None:
        self._idle: deque[http.client.HTTPConnection] = deque()

    def send(self, client: httpx.Client, request: httpx.Request) -> httpx.Response:
        """`client.send` for a client with no `auth`, without its search for cookies in a reply that has none."""
        try:
            response = self.handle_request(request)
        except httpx.RequestError as error:
            error.request = request
            raise
        response.request = request
        response.read()
        if "set-cookie" in response.headers:  # A load balancer's, perhaps.
            client.cookies.extract_cookies(response)
        return response

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        timeouts = request.extensions["timeout"]
        connection = self._take_idle() or _connect(request.url, timeouts["connect"])
        try:
            with _raising(httpx.ReadError, httpx.ReadTimeout):
                connection.sock.settimeout(timeouts["read"])
                connection.putrequest(request.method, request.url.raw_path.decode(), True, True)
                for name, value in request.headers.raw:
                    connection.putheader(name.decode(), value)
                with suppress(ConnectionError):  # A refusal may come, and the connection close, before the body ends.
                    assert isinstance(request.stream, httpx.SyncByteStream)
                    connection.endheaders(request.stream)
                reply = connection.getresponse()
                content = reply.read()
        except BaseException:
            connection.close()
            raise
        if not reply.will_close:
            self._idle.append(connection)
        headers = [(name.encode("latin-1"), value.encode("latin-1")) for name, value in reply.getheaders()]
        return httpx.Response(reply.status, headers=headers, stream=httpx.ByteStream(content))

    def _take_idle(self) -> http.client.HTTPConnection | None:
        with suppress(IndexError):
            while True:
                connection = self._idle.pop()
                with selectors.DefaultSelector() as selector:
                    selector.register(connection.sock, selectors.EVENT_READ)
                    if not selector.select(0):  # Else the service has closed it.
                        return connection
                connection.close()
        return None

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()


def _connect(url: httpx.URL, timeout_s: float) -> http.client.HTTPConnection:
    with _raising(httpx.ConnectError, httpx.ConnectTimeout):
        connection = http.client.HTTPConnection(url.raw_host.decode(), url.port or 80, timeout_s)
        connection.connect()
    return connection


@contextmanager
def _raising(failure: type[httpx.TransportError], timeout: type[httpx.TimeoutException]) -> Iterator[None]:
    try:
        yield
    except (OSError, http.client.HTTPException) as error:
        raise (timeout if isinstance(error, TimeoutError) else failure)(str(error)) from error
