"""Each script in examples/ draws a picture, and is and prints what the tutorial shows."""

import re
import runpy
import shutil
import subprocess
from decimal import Decimal
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from tests.project.test_docs import NUMBER, words_of
from tests.service import environment

ROOT = Path(__file__).parents[2]
SCRIPTS = sorted(path for path in (ROOT / "examples").iterdir() if path.suffix in (".py", ".m"))
SECTIONS = (ROOT / "docs" / "tutorial.md").read_text().split("\n## ")


def shown(script, language):
    """The block in that language of the tutorial's section on the script."""
    (section,) = (section for section in SECTIONS if f"(../examples/{script.name})" in section)
    return re.search(rf"^```{language}\n(.*?)```", section, re.S | re.M)[1]


def check(script, printed, folder):
    """A printed number is rounded, so it may differ from the tutorial's by one in its last digit."""
    expected = shown(script, "text")
    assert words_of(printed) == words_of(expected)
    for number, wanted in zip(NUMBER.findall(printed), map(Decimal, NUMBER.findall(expected)), strict=True):
        assert abs(Decimal(number) - wanted) <= Decimal(10) ** wanted.as_tuple().exponent, printed
    picture = plt.imread(folder / f"{script.stem}.png")[..., :3]
    coloured = picture.max(axis=2) - picture.min(axis=2) > 0.2  # Empty axes are black and white.
    assert coloured.sum() > 1000


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_the_tutorial_quotes_the_script(script):
    lines = {line.strip() for line in script.read_text().splitlines()}
    assert [line for line in shown(script, script.suffix[1:]).splitlines() if line.strip() not in lines] == []


@pytest.mark.parametrize("script", [each for each in SCRIPTS if each.suffix == ".py"], ids=lambda script: script.stem)
def test_python_example(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    plt.close(runpy.run_path(str(script))["figure"])
    check(script, capsys.readouterr().out, tmp_path)


def test_matlab_example(service, tmp_path):
    if missing := [program for program in ("octave", "gnuplot", "gs") if not shutil.which(program)]:
        pytest.skip(f"not installed: {', '.join(missing)}")
    script = ROOT / "examples" / "beams_from_matlab.m"
    shutil.copytree(ROOT / "clients" / "matlab", tmp_path / "clients" / "matlab")
    copy = tmp_path / "examples" / script.name
    copy.parent.mkdir()
    copy.write_text(script.read_text().replace("http://127.0.0.1:8000", service.url))
    command = ["octave", "--norc", "--no-window-system", copy]
    check(script, subprocess.check_output(command, cwd=tmp_path, env=environment(), text=True), tmp_path)
