"""The manual's examples run, and print what it says that they print."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from beamsplit.estimators import ALGORITHMS
from tests.service import BIN, environment

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# A block, and the `text` block that may follow it with its output.
EXAMPLE = re.compile(r"^```(python|sh|matlab)\n((?:(?!```).)*)```\n(?:\n```text\n((?:(?!```).)*)```)?", re.S | re.M)
NUMBER = re.compile(r"-?\d+\.?\d*(?:e[-+]?\d+)?")
RUNNERS = {
    "python": [sys.executable, "-c"],
    "sh": ["bash", "-euo", "pipefail", "-c"],
    "matlab": ["octave", "--norc", "--path", ROOT / "clients" / "matlab", "--eval"],
}


def words_of(text):
    return "".join(NUMBER.sub("#", text).split())


def numbers_of(text):
    return list(map(float, NUMBER.findall(re.sub(r'"elapsed_ms":[\d.]+', "", text))))


def examples(page):
    """Every Python and MATLAB block, and the shell blocks that call the service or show an output."""
    found = EXAMPLE.findall(page.read_text())
    return [(kind, code, shown) for kind, code, shown in found if kind != "sh" or shown or "curl " in code]


def run_example(kind, code, folder):
    """Left to itself, curl saves or prints an error reply and succeeds."""
    (folder / ".curlrc").write_text("fail-with-body\n")
    path = f"{BIN}{os.pathsep}{os.environ['PATH']}"
    settings = environment(data_dir=folder / "data") | {"PATH": path, "no_proxy": "*", "CURL_HOME": str(folder)}
    return subprocess.check_output([*RUNNERS[kind], code], cwd=folder, env=settings, text=True)


def test_an_example_fails_if_curl_saves_an_error(service, tmp_path):
    example = f"curl -sS -d '{{}}' {service.url}/v1/ROUTE?format=npz -o reply.npz"
    run_example("sh", example.replace("ROUTE", "simulate"), tmp_path)
    with pytest.raises(subprocess.CalledProcessError):
        run_example("sh", example.replace("ROUTE", "estimate"), tmp_path)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.stem)
def test_examples_run(page, service, tmp_path):
    for kind, code, shown in examples(page):
        if not shutil.which(RUNNERS[kind][0]):
            pytest.skip(f"{RUNNERS[kind][0]} is not installed")
        code = code.replace("http://127.0.0.1:8000", service.url)
        printed = run_example(kind, code, tmp_path)
        if shown:
            assert words_of(printed) == words_of(shown)
            assert numbers_of(printed) == pytest.approx(numbers_of(shown), rel=2e-3)


def test_the_readme_shows_python_and_curl():
    assert {kind for kind, _, shown in examples(PAGES[0]) if shown} >= {"python", "sh"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([^):]+)\)", page.read_text())):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_leads_to_every_page_and_each_algorithm_has_one():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme] == []
    methods = "".join(page.read_text().partition("\n")[0] for page in PAGES if page.parent.name == "methods")
    assert [name for name in ALGORITHMS if f"`{name}`" not in methods] == []
