"""Both distributions, installed and run away from the checkout, and the compose file's commands."""

import json
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from importlib import metadata

import pytest
import yaml
from packaging.requirements import Requirement

import beamsplit
import beamsplit_client
from beamsplit_client import Client
from tests import samples
from tests.service import BIN, environment, free_port, listens, wait_until

USE = """
import sys, beamsplit, beamsplit_client
from importlib.resources import files
from beamsplit.api.app import create_app

assert all(package.__file__.startswith(sys.argv[2]) for package in (beamsplit, beamsplit_client))
assert create_app() and files("beamsplit").joinpath("api/web/main.js").is_file()
with beamsplit_client.Client(sys.argv[1]) as client:
    assert client.estimate_file("capture.npz", num_paths=1).grid_indices.tolist() == [181]
"""


@pytest.fixture(scope="module")
def repository(root, tmp_path_factory):
    """The working tree's files, committed to a repository of their own."""
    copy = tmp_path_factory.mktemp("repository")
    for name in ("service", "clients"):
        shutil.copytree(root / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(root / name, copy)
    for command in ("init -q", "add .", "-c user.name=test -c user.email= -c commit.gpgsign=false commit -qm copy"):
        subprocess.run(["git", *command.split()], cwd=copy, check=True)
    return copy


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installs_and_runs_outside_the_checkout(repository, service, tmp_path, source):
    wanted = [f"git+{repository.as_uri()}", f"git+{repository.as_uri()}#subdirectory=clients/python"]
    if source == "wheel":
        for project in (repository, repository / "clients" / "python"):
            subprocess.run([sys.executable, "-m", "build", "--no-isolation", "-o", tmp_path, project], check=True)
        wanted = list(tmp_path.glob("*.whl"))
    target = tmp_path / "installed"
    offline = ["--no-index", "--no-deps", "--no-build-isolation"]
    subprocess.run([sys.executable, "-m", "pip", "install", *offline, "--target", target, *wanted], check=True)

    outside = {"cwd": tmp_path, "env": environment() | {"PYTHONPATH": str(target)}, "check": True}
    simulate = "simulate -o capture.npz --directions 0.418 --seed 1"
    subprocess.run([target / "bin" / "beamsplit", *simulate.split()], **outside)
    subprocess.run([sys.executable, "-c", USE, service.url, target], **outside)


@pytest.mark.parametrize(("target", "has_tools"), [("run", False), ("test", True)])
def test_make_installs_the_test_tools_only_for_the_tests(root, tmp_path, target, has_tools):
    plan = subprocess.check_output(["make", "--dry-run", target, f"VENV={tmp_path}"], cwd=root, text=True)
    assert ("-e clients/python" in plan, "[dev]" in plan) == (True, has_tools)


def test_the_service_the_sdk_and_the_citation_name_one_release(root):
    cited = yaml.safe_load((root / "CITATION.cff").read_text())["version"]
    assert {beamsplit.__version__, beamsplit_client.__version__, metadata.version("beamsplit-client")} == {cited}
    assert f"| {cited} |" in (root / "docs/compatibility.md").read_text()


def test_the_image_builds_from_the_files_that_it_copies(root, tmp_path):
    allowed = (root / ".dockerignore").read_text().split()
    for line in re.findall(r"^COPY (?!--)(.*)", (root / "Dockerfile").read_text(), re.M):
        *sources, target = line.split()
        for source in sources:
            assert f"!{source}" in allowed
            (tmp_path / target).mkdir(parents=True, exist_ok=True)
            if (root / source).is_file():
                shutil.copy(root / source, tmp_path / target)
            else:
                shutil.copytree(root / source, tmp_path / target, dirs_exist_ok=True)
    subprocess.run([sys.executable, "-m", "build", "--no-isolation", "--wheel", tmp_path], check=True)
    assert list(tmp_path.glob(f"dist/beamsplit-{beamsplit.__version__}-*.whl"))


def test_the_sdk_needs_only_httpx_and_numpy():
    assert {Requirement(line).name for line in metadata.requires("beamsplit-client")} == {"httpx", "numpy"}


def test_the_compose_services_work_together_as_plain_processes(root, tmp_path):
    services = yaml.safe_load((root / "docker-compose.yml").read_text())["services"]
    assert [entry.get("ports") for entry in services.values()] == [["127.0.0.1:8000:8000"], None, None]
    port, scheduler_port = free_port(), free_port()
    settings = environment(port=port, workers=1, data_dir=tmp_path, scheduler=f"tcp://127.0.0.1:{scheduler_port}")
    with ExitStack() as stack, Client(f"http://127.0.0.1:{port}") as client:
        for entry in services.values():
            text = json.dumps(entry["command"]).replace("//scheduler", "//127.0.0.1")
            program, *arguments = json.loads(text.replace("8786", str(scheduler_port)))
            if program == "dask":
                arguments += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
            process = stack.enter_context(subprocess.Popen([BIN / program, *arguments], cwd=tmp_path, env=settings))
            stack.callback(process.terminate)
        wait_until(lambda: listens(port) and listens(scheduler_port))
        sweep = client.submit_sweep(simulation=samples.SMALL, trials=4)
        assert client.wait_for_sweep(sweep, timeout=120).done == 4
