"""Records what the releases did, for the tests beside this file: `python -m tests.releases.record`.

best_nmse_db.json is each algorithm's best figure on `family` in any release, and names.json is every public name of any
release. Run this from a clone after adding a release to RELEASES, or a case to the family.
"""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

RELEASES = ("ce847a7", "adae69c", "56b535a")
BEST, NAMES = (Path(__file__).with_name(name) for name in ("best_nmse_db.json", "names.json"))
_ROOT = Path(__file__).parents[2]
_PACKAGES = ("service", "clients/python")
_PROGRAM = """
import json, sys, beamsplit, beamsplit_client
from tests.releases import family, surface
assert all(package.__file__.startswith(sys.argv[1]) for package in (beamsplit, beamsplit_client))
print(json.dumps([family.figures(), surface.names()]))
"""


def run_on(commit):
    """The figures and the names of that commit's packages."""
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "release.tar")
        subprocess.run(["git", "archive", "--output", archive, commit, *_PACKAGES], cwd=_ROOT, check=True)
        with tarfile.open(archive) as files:
            files.extractall(folder, filter="data")
        path = os.pathsep.join(str(Path(folder, package)) for package in _PACKAGES)
        settings = os.environ | {"PYTHONPATH": path, "BEAMSPLIT_DATA_DIR": folder}
        return json.loads(subprocess.check_output([sys.executable, "-c", _PROGRAM, folder], cwd=_ROOT, env=settings))


def write(path, entries):
    """One entry a line."""
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main():
    figures, names = zip(*map(run_on, RELEASES), strict=True)
    best = {
        case: {algorithm: min(each[case][algorithm] for each in figures) for algorithm in of_case}
        for case, of_case in figures[-1].items()
    }
    write(BEST, best)
    keys = sorted(set().union(*names))
    write(NAMES, {key: sorted({name for each in names for name in each.get(key, ())}) for key in keys})


if __name__ == "__main__":
    main()
