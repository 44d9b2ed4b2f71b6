"""Run the benchmarks and write their tables into docs/results.md: python -m benchmarks.results [NAME ...]

The page is the list of what to run. Each of its sections ends in a line that gives a command, and what follows that
line is the command's output. A command with $DATA needs the folder of outside sets, and one with $OTHER the Python of
another release. Both are read from the environment, and a section that lacks one keeps its tables.
"""

import argparse
import os
import platform
import re
import subprocess
import sys
from pathlib import Path
from string import Template

CLONE = Path(__file__).resolve().parents[1]
PAGE = CLONE / "docs/results.md"
SECTION = re.compile(r"^`python (-m benchmarks\.(\w+)[^`]*)`.*?(?=^#|\Z)", re.MULTILINE | re.DOTALL)


def processor():
    cpuinfo = Path("/proc/cpuinfo")
    named = cpuinfo.exists() and re.search(r"^model name\s*: (.+)", cpuinfo.read_text(), re.MULTILINE)
    return named[1] if named else platform.processor()


def with_output(page, command, output):
    """The page, with this output in place of what stood under the command."""
    written = f"`python {command}`, on {processor()}:\n\n{output.strip()}\n\n"
    return SECTION.sub(lambda section: written if section[1] == command else section[0], page).rstrip() + "\n"


def run(command):
    """What the command prints, or None if it needs a variable that is not set."""
    given = {name: value for name, value in os.environ.items() if value}
    try:
        words = [Template(word).substitute(given) for word in command.split()]
    except KeyError as missing:
        print(f"Kept as it is, for want of {missing}: {command}", flush=True)
        return None
    print(f"python {command}", flush=True)
    return subprocess.run([sys.executable, *words], cwd=CLONE, stdout=subprocess.PIPE, text=True, check=True).stdout


def main():
    commands = SECTION.findall(PAGE.read_text("utf-8"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="the benchmarks to run; all, if none is named")
    known, names = {name for _, name in commands}, parser.parse_args().names
    if unknown := set(names) - known:
        parser.error(f"the page has no {', '.join(sorted(unknown))}: choose from {', '.join(sorted(known))}")
    for command, name in commands:
        if name in (names or known) and (output := run(command)):
            PAGE.write_text(with_output(PAGE.read_text("utf-8"), command, output), "utf-8")


if __name__ == "__main__":
    main()
