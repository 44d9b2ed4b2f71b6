"""The names in docs/compatibility.md exist, and none that a release had has gone."""

import importlib
import json

import pytest

from tests.releases import surface
from tests.releases.record import NAMES


@pytest.mark.parametrize(("module", "names"), surface.listed().items())
def test_the_page_lists_what_each_module_exports(module, names):
    found = importlib.import_module(module)
    assert [name for name in names if not hasattr(found, name)] == []
    assert set(getattr(found, "__all__", names)) == set(names)


def test_every_released_name_is_still_there(tmp_path, monkeypatch):
    monkeypatch.setenv("BEAMSPLIT_DATA_DIR", str(tmp_path))
    released, today = json.loads(NAMES.read_text()), surface.names()
    assert released.keys() - today.keys() == set()
    assert [(key, name) for key, names in released.items() for name in names if name not in today[key]] == []
