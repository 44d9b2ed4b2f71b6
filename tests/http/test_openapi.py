import json
import subprocess

import pytest

from tests.service import BIN, serve


@pytest.fixture(scope="module")
def document(root):
    return json.loads((root / "openapi" / "openapi.json").read_text())


def test_the_committed_document_is_current(service, document):
    assert service.http.get("/openapi.json").json() == document, "run make openapi"


def test_every_example_runs(service, document):
    posts = {path: operations["post"] for path, operations in document["paths"].items() if "post" in operations}
    posts = {path: operation for path, operation in posts.items() if "{id}" not in path}
    assert len(posts) == 7
    for path, operation in posts.items():
        for example in operation["requestBody"]["content"]["application/json"]["examples"].values():
            reply = service.http.post(path, json=example["value"]).raise_for_status()
            if reply.status_code == 202:
                service.http.delete(reply.headers["location"]).raise_for_status()


def test_schemathesis_finds_no_500_and_no_reply_outside_its_schema(tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    # Small limits keep the generated requests quick, and the sweeps from piling up.
    with serve(tmp_path, max_elements=2**17, max_rows=128, max_paths=8, max_rays=16, max_sweep_total=4) as service:
        command = [BIN / "schemathesis", "run", f"{service.url}/openapi.json", "--checks", checks, "--seed", "1"]
        command += ["--max-examples", "25", "--phases", "examples,fuzzing", "--generation-database", "none"]
        ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, env={"NO_PROXY": "*"})
        assert ended.returncode == 0, ended.stdout + ended.stderr
        assert service.metric('beamsplit_requests_total{method="POST"') > 50
