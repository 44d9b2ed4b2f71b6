"""Pages of other sites are kept out. The service's own page, and every other client, get in."""

import functools
import socket
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import sync_playwright

from beamsplit.errors import InputError
from beamsplit.settings import read_settings
from tests.http.calls import QUICK
from tests.service import serve
from tests.web.conftest import CHROMIUM, FLAGS

FIREFOX = {"User-Agent": "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0"}
PROXY = {"Host": "beamsplit", "X-Forwarded-For": "10.0.0.7"}


def page_at(place, scheme="http"):
    return {"Host": place, "Origin": f"{scheme}://{place}"}


ADMITTED = {
    "a program, by any name": {"Host": "thz.lab.example:8000"},
    "PowerShell": {"Host": "thz.lab.example", "User-Agent": "Mozilla/5.0 (Windows NT 10.0) PowerShell/7.4"},
    "Node's fetch": {"Host": "thz.lab.example", "Sec-Fetch-Mode": "cors"},
    "the page on loopback": page_at("localhost:8000") | {"Sec-Fetch-Site": "same-origin"},
    "the page by address": page_at("192.0.2.7:8000"),
    "the page by IPv6 address": page_at("[2001:db8::7]:8000"),
    "the page by a short name": page_at("bench3:8000"),
    "the page by mDNS": page_at("bench3.local:8000"),
    "the page by the machine's full name": page_at(f"{socket.getfqdn()}:8000"),
    "a proxy that drops the Host": PROXY | {"Origin": "http://bench3:8080"},
    "a proxy that forwards it": PROXY | {"Origin": "http://10.0.0.2:8080", "X-Forwarded-Host": "10.0.0.2:8080"},
    "a proxy with TLS": PROXY | page_at("thz.lab.example", "https") | {"Sec-Fetch-Site": "same-origin"},
}
REFUSED = {
    "another site": {"Origin": "https://other.example", "Sec-Fetch-Site": "cross-site"},
    "another site, over plain HTTP": {"Origin": "http://other.example"},
    "another port": {"Origin": "http://127.0.0.1:1", "Sec-Fetch-Site": "same-site"},
    "another port, over plain HTTP": {"Host": "bench3:8000", "Origin": "http://bench3:8888"},
    "a form": {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "navigate"},
    "a sandboxed frame": PROXY | {"Origin": "null"},
    "nonsense": PROXY | {"Origin": "http://["},
    "another site, through a proxy": PROXY | {"Origin": "http://other.example"},
    "a public address, through a proxy": PROXY | {"Origin": "http://1.2.3.4"},
    "a neighbour, through a proxy": PROXY | {"Origin": "http://bench4", "X-Forwarded-Host": "bench3:8080"},
    "a rebound name": page_at("other.example:8000"),
    "a rebound name with no Origin": FIREFOX | {"Host": "localhost.other.example:8000"},
    "a rebound name that plays proxy": FIREFOX | PROXY | {"Host": "other.example", "X-Forwarded-Host": "localhost"},
}


@pytest.mark.parametrize("case", ADMITTED)
def test_is_admitted(service, case):
    assert service.http.post("/v1/estimate", json=QUICK, headers=ADMITTED[case]).status_code == 200


@pytest.mark.parametrize("case", REFUSED)
def test_is_refused_with_the_remedy(service, case):
    reply = service.http.post("/v1/estimate", json=QUICK, headers=REFUSED[case])
    assert (reply.status_code, "BEAMSPLIT_ALLOWED_ORIGINS" in reply.text) == (403, True)


def test_a_link_from_another_site_can_be_followed(service):
    assert service.http.get("/v1/sweeps", headers=REFUSED["a form"]).is_success


def test_the_key_is_enough(locked_service):
    headers = REFUSED["a rebound name"] | {"Authorization": f"Bearer {locked_service.key}".encode()}
    assert locked_service.http.get("/v1/algorithms", headers=headers).is_success


def test_origins_are_read_as_browsers_write_them(monkeypatch):
    monkeypatch.setenv("BEAMSPLIT_ALLOWED_ORIGINS", "https://Lab.example:443/, http://[::1]:8888")
    assert read_settings().allowed_origins == ("https://lab.example", "http://[::1]:8888")
    for slip in ("lab.example", "http://lab.example/page", "http://*.lab.example", "null"):
        monkeypatch.setenv("BEAMSPLIT_ALLOWED_ORIGINS", slip)
        with pytest.raises(InputError, match=r"BEAMSPLIT_ALLOWED_ORIGINS.*expected origins such as"):
            read_settings()


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_in_a_real_browser(tmp_path):
    post = "([url, body]) => fetch(url, {method: 'POST', body}).then(reply => reply.status, () => 'unreadable')"
    sweep = '{"simulation": {"num_antennas": 32}, "trials": 1}'
    site = ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(SimpleHTTPRequestHandler, directory=tmp_path))
    threading.Thread(target=site.serve_forever, args=(0.01,), daemon=True).start()
    friend = f"http://friend.example:{site.server_port}"
    with site, serve(tmp_path, allowed_origins=friend) as service, sync_playwright() as playwright:
        flags = [*FLAGS, "--no-proxy-server", "--host-resolver-rules=MAP * 127.0.0.1"]
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=flags).new_page()
        port = service.http.base_url.port

        page.goto(f"http://other.example:{site.server_port}")
        for name in ("127.0.0.1", "bench3"):
            assert page.evaluate(post, [f"http://{name}:{port}/v1/sweeps", sweep]) == "unreadable"
        page.goto(f"http://other.example:{port}/healthz")
        assert page.evaluate(post, ["/v1/sweeps", sweep]) == 403
        assert page.evaluate("fetch('/v1/sweeps').then(reply => reply.status)") == 403
        assert service.http.get("/v1/sweeps").json() == {"sweeps": []}
        assert service.metric('beamsplit_refusals_total{reason="cross_site"}') == 4

        for place in (friend, f"http://bench3:{port}/healthz", f"http://friend.example:{port}/healthz"):
            page.goto(place)
            url = f"{service.url if place == friend else ''}/v1/estimate?domain=none"
            assert [page.evaluate(post, [url, body]) for body in ('{"simulation": {}}', "{}")] == [200, 422]
        site.shutdown()
