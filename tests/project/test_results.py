"""The page of results is written by its commands, and the README's headline figures are on it."""

import re
from importlib.util import find_spec
from pathlib import Path

import pytest

from benchmarks.results import PAGE, SECTION, run, with_output

README = (Path(__file__).parents[2] / "README.md").read_text()
# For the start of each row of the README: the start of the row in the results, and the column of each figure.
HEADLINES = {
    "the paper's channel": ("20 dB | ", "`auto`", "`bspd`", "Bound"),
    "ray-traced city links": ("`raytraced_paths` | ", "`auto`", "`bspd`"),
    "3GPP clustered": ("`cdl_paths` | ", "`auto`", "`bspd`"),
    "every hardware fault": ("all, at the paper's size", "`auto`", "`gridless`"),
    "a measured Ka-band": ("128 | ", "Mean of those", "`bspd`"),
    "a measured, uncalibrated": ("`kuleuven_track`", "Tracked", "`auto` alone"),
    "ray-traced walks": ("0 dB | ", "With `next_A`", "`auto` alone"),
    "a horn": ("coherent turns", "Mean NMSE", "Bound"),
    "powers alone": ("2 GHz | 1 | 12", "Random beams: right", "Strongest of those"),
    "beams with 16": ("`raytraced_paths` | 16", "Returned", "Closed form"),
    "CPU time of `bspd`": ("`bspd` | ", "CPU ms"),
    "CPU time of `auto`": ("`auto` | ", "CPU ms"),
    "a turn of the loop": ("the library", "Median"),
}


def cells(line):
    return [cell.strip() for cell in line.strip("|").split("|")]


def measured(start, column):
    (value,) = (
        cells(line)[cells(head).index(column)]
        for head, _, *lines in map(str.splitlines, re.findall(r"(?:^\|.*\n)+", PAGE.read_text(), re.M))
        for line in lines
        if column in cells(head) and line.startswith(f"| {start}")
    )
    return float(value.rstrip("%"))


def headline_rows():
    section = README.partition("## What it achieves")[2].partition("\n## ")[0]
    return [cells(line) for line in section.splitlines() if line.startswith("|")][2:]


@pytest.mark.parametrize("row", headline_rows(), ids=lambda row: row[0][:24])
def test_a_headline_figure_is_the_measured_one(row):
    """Times drift from run to run, so they are rounded more."""
    ((start, *columns),) = (where for label, where in HEADLINES.items() if row[0].startswith(label))
    figures = re.findall(r"([-+]?\d+) ?(dB|ms|%)", " ".join(row[1:]))
    for (figure, unit), column in zip(figures, columns, strict=True):
        assert measured(start, column) == pytest.approx(int(figure), abs=0.51, rel=0.3 * (unit == "ms"))


def test_every_table_of_figures_stands_under_a_benchmark_that_exists():
    page = PAGE.read_text().partition("## Outside data")[0]
    assert all(find_spec(f"benchmarks.{each[2]}") and "\n|---" in each[0] for each in SECTION.finditer(page))
    assert "\n|" not in SECTION.sub("", page)
    assert len(headline_rows()) == len(HEADLINES)


def test_an_output_replaces_only_its_own_section():
    page = (
        "# A\n\nWhy.\n\n`python -m benchmarks.a`, on Z80:\n\n| old |\n\n# B\n\n`python -m benchmarks.a $X`\n\n| b |\n"
    )
    written = re.sub(r", on .*:", "", with_output(page, "-m benchmarks.a", "\n| new |\n"))
    assert written == page.replace("old", "new").replace(", on Z80:", "")


def test_a_command_runs_only_with_its_variables(monkeypatch):
    monkeypatch.setenv("DATA", "")
    assert run("-c $DATA") is None
    monkeypatch.setenv("DATA", "print(6 * 7)")
    assert run("-c $DATA") == "42\n"
