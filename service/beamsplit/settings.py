"""Settings, from BEAMSPLIT_* variables."""

import dataclasses
import math
import os
import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    SecretStr,
    TypeAdapter,
    ValidationError,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from beamsplit.errors import InputError
from beamsplit.limits import MIB, Limits

PREFIX = "BEAMSPLIT_"
_CGROUP_ROOT = Path("/sys/fs/cgroup")


def available_cpus(root: Path = _CGROUP_ROOT, membership: Path = Path("/proc/self/cgroup")) -> int:
    """The CPUs that this process may use: its affinity, cut to the tightest cgroup (v2 or v1) quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    groups = {Path(line.split(":", 2)[-1].lstrip("/")) for line in _text(membership).splitlines()} | {Path()}
    for folder in {folder for group in groups for folder in (group, *group.parents)}:
        legacy = root / "cpu" / folder
        quotas = (
            _text(root / folder / "cpu.max"),
            f"{_text(legacy / 'cpu.cfs_quota_us')} {_text(legacy / 'cpu.cfs_period_us')}",
        )
        for quota, _, period in (text.partition(" ") for text in quotas):
            if quota.isdecimal() and period.isdecimal():
                count = min(count, math.ceil(int(quota) / int(period)))
    return max(count, 1)


def _text(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or os.path.expanduser("~/.local/share")) / "beamsplit"


def _origins(listed: str | tuple[str, ...]) -> tuple[str, ...]:
    """As a browser writes them: in lower case, with no default port and no closing slash."""
    entries = listed.replace(",", " ").split() if isinstance(listed, str) else listed
    origins = tuple(
        re.sub(r"^(http://.*):80$|^(https://.*):443$", r"\1\2", entry.lower().rstrip("/")) for entry in entries
    )
    if not all(re.fullmatch(r"\*|[a-z][a-z-]*://([\w.-]+|\[[\da-f:]+\])(:\d+)?", origin) for origin in origins):
        raise ValueError("expected origins such as http://lab.example:8080, with commas between them, or *")
    return origins


def _variable(name: str) -> str:
    return PREFIX + name.upper()


def read_limits() -> Limits:
    given: dict[str, Any] = {}
    for field in dataclasses.fields(Limits):
        if text := os.environ.get(_variable(field.name)):
            try:
                given[field.name] = TypeAdapter(PositiveInt).validate_python(text)
            except ValidationError:
                raise InputError(f"{_variable(field.name)} is {text!r}; expected a whole number above 0.") from None
    return Limits(**given)


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True)

    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    workers: PositiveInt = Field(default_factory=available_cpus)
    api_key: SecretStr | None = None
    allowed_origins: Annotated[tuple[str, ...], NoDecode, BeforeValidator(_origins)] = ()
    deadline_s: PositiveFloat = 300.0
    stall_s: PositiveFloat = 5.0
    drain_s: NonNegativeInt = 1
    queue_requests: PositiveInt = 128
    queue_bytes: PositiveInt = 1024 * MIB
    cache_bytes: PositiveInt = 128 * MIB
    data_dir: Path = Field(default_factory=_default_data_dir)
    scheduler: str | None = None
    scheduler_wait_s: PositiveFloat = 30.0
    sweep_workers: PositiveInt = Field(default_factory=available_cpus)


def read_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{_variable(str(fault['loc'][0]))} is {fault['input']!r}: {fault['msg']}.") from None


def unknown_variables() -> list[str]:
    """BEAMSPLIT_* variables that nothing reads. A misspelt API key would otherwise leave a service open."""
    names = [*Settings.model_fields, *(field.name for field in dataclasses.fields(Limits))]
    return sorted({name for name in os.environ if name.startswith(PREFIX)} - set(map(_variable, names)))
