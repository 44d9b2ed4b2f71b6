"""The service's log: one JSON object a line, on standard error."""

import json
import logging
from datetime import UTC, datetime
from typing import Any

logger = logging.getLogger("beamsplit")


class JsonFormatter(logging.Formatter):
    """A record's `extra={"fields": ...}` become keys of its line."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "pid": record.process,
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line)


CONFIG: dict[str, Any] = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"json": {"()": "beamsplit.log.JsonFormatter"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {"beamsplit": {"level": "INFO"}},
}


def capture_warnings() -> None:
    """Write Python's and NumPy's warnings as lines of the log. Each of the service's processes calls this."""
    handler, of_warnings = logging.StreamHandler(), logging.getLogger("py.warnings")
    handler.setFormatter(JsonFormatter())
    of_warnings.handlers, of_warnings.propagate = [handler], False
    logging.captureWarnings(True)
