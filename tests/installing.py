"""Installs the project as a user would, outside the checkout, and runs the main job."""

import json
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).parent.parent


def run(*command, folder):
    return subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE).stdout


def main_job(requirement, folder):
    venv.create(folder, with_pip=True)
    programs = folder / ("Scripts" if sys.platform == "win32" else "bin")
    run(programs / "python", "-m", "pip", "install", "--quiet", requirement, folder=folder)
    command = programs / "designalgebra"
    run(command, "build", "Q(9,5,3) ◇ three_level_potb()", "-o", "plan.csv", folder=folder)
    found = json.loads(
        run(command, "check", "plan.csv", "--block", "block", "--json", folder=folder)
    )
    facts = [found[key] for key in ("runs", "factors", "orthogonal", "connected")]
    if facts != [90, 15, True, True]:
        raise SystemExit(f"the main job went wrong: {found}")
    # This order is built from seed sequences, so the data files must have been installed.
    run(command, "build", "two_level_potb(92)", folder=folder)
    if not list(folder.rglob("designalgebra/py.typed")):
        raise SystemExit("py.typed was not installed")
    print(f"the main job runs from {requirement}")


def main():
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        run(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", ROOT, folder=scratch)
        main_job(next(scratch.glob("*.whl")), scratch / "wheel")
        main_job(f"git+{ROOT.as_uri()}", scratch / "git")


if __name__ == "__main__":
    main()
