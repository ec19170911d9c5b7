"""Running the manual as it is written: `python -m tests.manual [PAGE ...]`."""

import contextlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
SETTING_UP = ("python -m venv", "source ", "pip install", "make ")  # which CI does by itself


def blocks_of(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def run_page(page, runs_command):
    """In the present folder, which gets what a page uses of a clone. Returns Python's names."""
    for folder in ("examples", "docs/results"):
        shutil.copytree(ROOT / folder, folder)
    names = {"__name__": "docs"}
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, code in blocks_of(page):
        if named := re.match(r"# (\w+\.\w+)\n", code):
            Path(named[1]).write_text(code, "utf-8")
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "sh" and (lines := list(filter(runs_command, code.splitlines()))):
            subprocess.run([shutil.which("bash"), "-exc", "\n".join(lines)], check=True, env=env)
    return names


if __name__ == "__main__":
    for each in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        print(f"== {each.name}", flush=True)
        with tempfile.TemporaryDirectory() as work, contextlib.chdir(work):
            os.environ["XDG_CACHE_HOME"] = work
            run_page(each, lambda line: not line.startswith(SETTING_UP))
