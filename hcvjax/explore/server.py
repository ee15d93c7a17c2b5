"""Serves the page to this computer's own browser, and to nobody else."""

import re
import socket
from collections.abc import Callable

import uvicorn
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from hcvjax.errors import InputError

_LOOPBACK = "127.0.0.1"
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")  # any port, as through an SSH tunnel
_POLICY = "default-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'"


def listen(port: int) -> socket.socket:
    """Port 0 is any that is free."""
    try:
        return socket.create_server((_LOOPBACK, port))
    except OSError as error:
        raise InputError(
            f"cannot listen on port {port}: another program may have it. Choose another, or "
            "leave --port out"
        ) from error


def serve(app: ASGIApp, port: int, announce: Callable[[str], None]) -> None:
    """Until it is interrupted. `announce` is given the page's address."""
    config = uvicorn.Config(
        own_pages_only(app), log_level="warning", proxy_headers=False, timeout_graceful_shutdown=2
    )
    with listen(port) as listener:
        announce(f"http://{_LOOPBACK}:{listener.getsockname()[1]}/")
        uvicorn.Server(config).run([listener])


def own_pages_only(app: ASGIApp) -> ASGIApp:
    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        async def with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["content-security-policy"] = _POLICY
            await send(message)

        if scope["type"] == "lifespan" or _is_own(Headers(scope=scope)):
            await app(scope, receive, with_policy)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})  # before it is accepted, which gives 403
        else:
            refusal = PlainTextResponse("Open the address that hcvjax explore printed.", 403)
            await refusal(scope, receive, send)

    return guarded


def _is_own(headers: Headers) -> bool:
    """Another site can point its own name here, which Host shows; or call us from its page, which
    Origin or Sec-Fetch-Site shows. A link that the user follows is let in."""
    host = headers.get("host", "")
    is_followed_link = headers.get("sec-fetch-dest") == "document"
    return (
        _OWN_HOST.fullmatch(host) is not None
        and headers.get("origin") in (None, f"http://{host}")
        and (headers.get("sec-fetch-site") in (None, "none", "same-origin") or is_followed_link)
    )
