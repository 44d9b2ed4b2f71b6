"""Keeps other sites' pages, in a user's browser, away from a service that has no API key.

A page has two ways in. It can send a request across sites, which the browser marks with `Origin` or `Sec-Fetch-Site`.
Or its own name can be pointed at this machine (DNS rebinding), which shows as a public name in `Host`.
Other clients are not checked: they go only where their user sends them.
"""

import asyncio
import ipaddress
import re
import socket
from collections.abc import Collection
from functools import lru_cache
from urllib.parse import urlsplit

import psutil
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import Scope

from beamsplit.formats.tree import quote

# Nobody can register a name under these.
_PRIVATE_SUFFIXES = (".localhost", ".local", ".localdomain", ".internal", ".lan", ".home.arpa")
# PowerShell also says Mozilla, but names no engine.
_BROWSER = re.compile(r"Mozilla/.*Gecko")
_REMEDY = "To allow it, list the page's origin in BEAMSPLIT_ALLOWED_ORIGINS, or set BEAMSPLIT_API_KEY."


class OriginGuard:
    def __init__(self, allowed: Collection[str], bound_host: str) -> None:
        self._allowed = allowed
        self._names = {_hostname(origin) for origin in allowed} | {bound_host.lower(), socket.gethostname().lower()}

    async def check(self, scope: Scope, headers: Headers) -> None:
        """Raise a 403 unless the request is from the service's own page, from an allowed one, or from no page."""
        origin, site = headers.get("origin", "").lower(), headers.get("sec-fetch-site")
        from_browser = origin or site or _BROWSER.match(headers.get("user-agent", ""))
        if not from_browser or origin in self._allowed or "*" in self._allowed:
            return
        forwarded_host = headers.get("x-forwarded-host", "").partition(",")[0].strip()
        host, proxied = (forwarded_host or headers.get("host", "")).lower(), "x-forwarded-for" in headers
        if site:
            followed_link = scope["method"] in ("GET", "HEAD") and headers.get("sec-fetch-mode") == "navigate"
            own_page = site in ("same-origin", "none") or followed_link
        elif not origin or origin.partition("://")[2] == host:
            own_page = True
        else:
            # Plain HTTP has no Sec-Fetch-Site, and this proxy has lost the Host to compare with.
            own_page = proxied and not forwarded_host and await self._is_nearby(_hostname(origin), scope)
        if not own_page:
            page = f"A page at {quote(origin)}" if origin else "A page of another site"
            raise HTTPException(403, f"{page} may not call this service from a browser. {_REMEDY}")
        if site and (proxied or origin.startswith("https:")):
            return  # A browser marks a public name's requests only over TLS, which a rebound name cannot pass.
        for name in {_hostname(host), _hostname(headers.get("host", ""))}:
            if _address(name) is None and not await self._is_nearby(name, scope):
                raise HTTPException(
                    403, f"A browser called this service {quote(name)}, which is not a name of its machine. {_REMEDY}"
                )

    async def _is_nearby(self, name: str, scope: Scope) -> bool:
        """Whether a name or address is this machine's, or one that only its own network can have."""
        if address := _address(name):
            own = {entry.address for entries in psutil.net_if_addrs().values() for entry in entries}
            return not address.is_global or name in own
        if name and (name in self._names or "." not in name or name.endswith(_PRIVATE_SUFFIXES)):
            return True
        return name in await asyncio.to_thread(_full_names, (scope.get("server") or [""])[0])


@lru_cache(64)
def _full_names(local_address: str) -> set[str]:
    """Only the machine's own name and address are looked up: the name in a request is the page's to answer for."""
    return {socket.getfqdn().lower(), socket.getfqdn(local_address).lower()}


def _hostname(place: str) -> str:
    """Of an origin or a Host header; empty for the origin `null`, and for nonsense."""
    try:
        return (
            "" if place == "null" else (urlsplit(place if "://" in place else f"//{place}").hostname or "").rstrip(".")
        )
    except ValueError:
        return ""


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None
