"""The examples in the README and under docs/ run, page by page, in an empty folder.

A page's blocks share that folder, and its Python blocks share their names. A shell line that ends in `# exits N` must
exit with N. A TOML block whose first line is `# NAME.toml` is saved under that name.
"""

import json
import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from gustproof.cli import COMMANDS
from gustproof.scenario.schema import Scenario

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("**/*.md"))]
NEEDS_CHECKOUT = re.compile(r"pip install|-m venv|pytest|\.ci/run|benchmarks/|git clone")
DRIVER = """
import json, subprocess, sys
names = {"__name__": "__main__"}
for language, place, code in json.load(sys.stdin):
    print("running", place, flush=True)
    if language == "python":
        exec(compile(code, place, "exec"), names)
    elif language == "sh":
        subprocess.run(["bash", "-e", "-o", "pipefail", "-c", code], check=True)
    else:
        with open(code.split()[1], "w", encoding="utf-8") as file:
            file.write(code)
"""


def blocks(page):
    text = page.read_text(encoding="utf-8")
    for match in re.finditer(r"^```(\w*)\n(.*?)^```$", text, re.M | re.S):
        yield match[1], f"{page.name}:{text.count(chr(10), 0, match.start()) + 1}", match[2]


def runnable(page):
    for language, place, code in blocks(page):
        if language == "sh":
            lines = [line for line in code.replace("\\\n", " ").splitlines() if not NEEDS_CHECKOUT.search(line)]
            expect = r"code=0; \1 || code=$?; [ $code = \2 ]"
            yield language, place, "\n".join(re.sub(r"^(.*?) +# exits (\d+).*", expect, line) for line in lines)
        elif language == "python" or (language == "toml" and re.match(r"# [\w-]+\.toml\s", code)):
            yield language, place, code


def run_page(page, folder):
    tools, work = folder / "bin", folder / "work"
    for each in (tools, work):
        each.mkdir()
    for name, arguments in (("gustproof", "-m gustproof"), ("python", ""), ("python3", "")):
        (tools / name).write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} {arguments} "$@"\n')
        (tools / name).chmod(0o755)
    env = os.environ | {"PATH": f"{tools}{os.pathsep}{os.environ['PATH']}", "PYTHONPATH": str(ROOT / "src")}
    steps = json.dumps(list(runnable(page)))
    command = [sys.executable, "-c", DRIVER]
    return subprocess.run(command, input=steps, cwd=work, env=env, capture_output=True, text=True, timeout=600)


@pytest.mark.skipif(os.name != "posix", reason="the examples use bash")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    if any("--vehicle rotorpy" in code for _, _, code in runnable(page)):
        pytest.importorskip("rotorpy")  # no extra installs it
    done = run_page(page, tmp_path)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]


@pytest.mark.skipif(os.name != "posix", reason="the examples use bash")
@pytest.mark.parametrize("block", ["python\nassert 0", "sh\nfalse\ntrue", "sh\ntrue  # exits 1"])
def test_a_broken_example_is_caught(block, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(f"```{block}\n```\n")
    assert run_page(page, tmp_path).returncode != 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve_and_toml_parses(page):
    for target in re.findall(r"\]\((?!\w+:|#)([^)#\s]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target
    for language, _, code in blocks(page):
        if language == "toml":
            tomllib.loads(code)


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in readme] == []


def test_every_command_and_scenario_key_is_documented():
    commands = (ROOT / "docs/command-line.md").read_text(encoding="utf-8")
    assert [name for name in COMMANDS if f"`gustproof {name}" not in commands] == []
    sections = (ROOT / "docs/scenarios.md").read_text(encoding="utf-8").split("\n### ")
    missing = []
    for name, field in Scenario.model_fields.items():
        section = next((section for section in sections if f"[{name}]" in section.partition("\n")[0]), None)
        if section is None:
            missing += [name] * (not re.search(rf"`\[*{name}\]*`", "".join(sections)))
        else:
            missing += [
                f"{name}.{key}" for key in getattr(field.annotation, "model_fields", ()) if f"`{key}`" not in section
            ]
    assert missing == []
