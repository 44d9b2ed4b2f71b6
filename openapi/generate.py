"""Writes openapi.json beside this file: `make openapi`."""

import json
from pathlib import Path

from beamsplit.api.app import create_app

if __name__ == "__main__":
    text = json.dumps(create_app().openapi(), indent=1, ensure_ascii=False)
    Path(__file__).with_name("openapi.json").write_text(text + "\n", encoding="utf-8")
