"""As much HTTP as a read-only page needs: GET and HEAD, one request a connection.

A web framework takes 10 MB, an eighth of what the whole daemon may. Connections are bounded in number, in size and
in time, so a browser that stalls holds nothing for long.
"""

import asyncio
import logging
import re
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus
from urllib.parse import parse_qs

log = logging.getLogger(__name__)

MOST_CONNECTIONS = 64
_TIME_LIMIT = 30.0
_LONGEST_REQUEST = 65_536
_REQUEST_LINE = re.compile(r"([A-Z]+) ([^\s?]++)\??+(\S*+) HTTP/1\.[01]\r?\n")

Query = Mapping[str, list[str]]


@dataclass(frozen=True, slots=True)
class Response:
    status: HTTPStatus
    text: str
    kind: str = "text/plain"

    def encoded(self, *, head_only: bool = False) -> bytes:
        body = self.text.encode(errors="replace")  # a file's name need not be Unicode
        head = (
            f"HTTP/1.1 {self.status.value} {self.status.phrase}\r\n"
            f"Content-Type: {self.kind}; charset=utf-8\r\nContent-Length: {len(body)}\r\n"
            "Allow: GET, HEAD\r\nCache-Control: no-store\r\nX-Content-Type-Options: nosniff\r\n"
            "Connection: close\r\n\r\n"
        )
        return head.encode() + (b"" if head_only else body)


class HttpServer:
    def __init__(self, routes: Mapping[str, Callable[[Query], Awaitable[Response]]]) -> None:
        self._routes = routes
        self._listener: asyncio.Server | None = None
        self._visits: list[asyncio.Task[None]] = []

    async def start(self, host: str, port: int) -> str:
        """Its URL. Raises OSError if it cannot listen."""
        try:
            self._listener = await asyncio.start_server(self._welcome, host, port, limit=_LONGEST_REQUEST)
        except UnicodeError:
            raise OSError(f"{host!r} is not an address") from None
        host, port = self._listener.sockets[0].getsockname()[:2]
        return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"

    async def stop(self) -> None:
        if self._listener:
            self._listener.close()
        for visit in self._visits:
            visit.cancel()
        await asyncio.gather(*self._visits, return_exceptions=True)

    def _welcome(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._visits = [visit for visit in self._visits if not visit.done()]
        if len(self._visits) >= MOST_CONNECTIONS:  # the oldest makes room, so that idle ones lock nobody out
            self._visits.pop(0).cancel()
        visit = asyncio.create_task(self._visit(reader, writer), name="status page")
        visit.add_done_callback(lambda _: writer.transport.abort())
        self._visits.append(visit)

    async def _visit(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError):
            async with asyncio.timeout(_TIME_LIMIT):
                request = await _read_request(reader)
                response = await self._answer(*request) if request else _refusal(HTTPStatus.BAD_REQUEST)
                writer.transport.set_write_buffer_limits(0)  # so that `drain` waits for the last byte
                writer.write(response.encoded(head_only=request is not None and request[0] == "HEAD"))
                await writer.drain()
                writer.write_eof()
                while await reader.read(_LONGEST_REQUEST):  # closing on unread bytes would cut the answer off
                    pass

    async def _answer(self, method: str, path: str, query: str) -> Response:
        if method not in ("GET", "HEAD"):
            return _refusal(HTTPStatus.METHOD_NOT_ALLOWED)
        if path not in self._routes:
            return _refusal(HTTPStatus.NOT_FOUND)
        try:
            return await self._routes[path](parse_qs(query, keep_blank_values=True))
        except Exception:
            log.exception("The status page could not be drawn.")
            return _refusal(HTTPStatus.INTERNAL_SERVER_ERROR)


async def _read_request(reader: asyncio.StreamReader) -> tuple[str, str, str] | None:
    """Its method, path and query. No header matters here."""
    try:
        match = _REQUEST_LINE.fullmatch((await reader.readline()).decode())
        while match and (await reader.readline()).strip():
            pass
    except ValueError:  # a line that is too long, or no text
        return None
    return (match[1], match[2], match[3]) if match else None


def _refusal(status: HTTPStatus) -> Response:
    return Response(status, f"{status.phrase}\n")
