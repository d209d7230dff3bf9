"""The README's example, the command line's manners, and the book's guard against stale output."""

import contextlib
import os
import re
import shutil
import subprocess
import sys
import tomllib

import build
import numpy as np
import pytest

import quasieq as qe
from quasieq_tools.cli import main
from quasieq_tools.results import store


def test_the_readme_example(root):
    code, method = re.findall(r"```python\n(.*?)```", (root / "README.md").read_text(), re.S)
    names = {}
    exec(code, names)
    assert names["result"].success and len(code.splitlines()) <= 10
    assert np.allclose(names["result"].x, [3.44303797468, 3.01265822785, 3.54430379747])
    exec(method, names)
    problem, x0, _ = qe.instances.planted(3)
    assert qe.solve(problem, x0, names["heavy_ball"], tol=1e-2).success


@pytest.mark.parametrize("page", ["README.md", "CONTRIBUTING.md"])
@pytest.mark.parametrize("folder", ["lib", "numerics", "tools"])
def test_the_docs_give_the_size_of_each_package(root, page, folder):
    row = re.search(rf"^\| `{folder}/` \|.*\| ([\d,]+) \|", (root / page).read_text(), re.M)
    lines = sum(len(file.read_bytes().splitlines()) for file in (root / folder).rglob("*.py"))
    assert int(row[1].replace(",", "")) == pytest.approx(lines, rel=0.05)


def test_version_and_help(root, capsys):
    for words, expected in [
        (["--version"], qe.__version__),
        *(([command, "--help"], "Example:") for command in ("solve", "reproduce", "figures")),
    ]:
        with pytest.raises(SystemExit, match="0"):
            main(words)
        assert expected in capsys.readouterr().out
    project = tomllib.loads((root / "pyproject.toml").read_text())["project"]
    assert qe.__version__ == project["version"]


def test_a_terminal_gets_a_progress_bar(tmp_path):
    termios = pytest.importorskip("termios")
    program = "import quasieq_tools.cli as cli; cli.main()"
    command = [sys.executable, "-c", program, "reproduce", "--sizes", "3", "--out", tmp_path]
    command += ["--instances", "2", "--max-iter", "5"]
    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=terminal, check=True)
    os.close(terminal)
    shown = b""
    with open(screen, "rb", 0) as file, contextlib.suppress(OSError):
        while more := file.read(4096):
            shown += more
    assert b"100%" in shown


@pytest.mark.parametrize(
    "changed",
    [
        "quasieq/algorithm.py",
        "quasieq_numerics/sets/box.py",
        "quasieq_tools/notebook/player.js",
        "data/published.csv",
    ],
)
def test_a_change_of_library_or_data_empties_the_build(changed, tmp_path, monkeypatch):
    for name, folder in dict(store.PACKAGES).items():
        monkeypatch.setitem(store.PACKAGES, name, shutil.copytree(folder, tmp_path / name))
    monkeypatch.setattr(store, "DATA", shutil.copytree(store.DATA, tmp_path / "data"))
    cached = tmp_path / "_build/cached"
    build.forget_if_stale(cached.parent)
    cached.touch()
    build.forget_if_stale(cached.parent)
    assert cached.exists()
    with (tmp_path / changed).open("a") as file:
        file.write("\n")
    build.forget_if_stale(cached.parent)
    assert not cached.exists()
