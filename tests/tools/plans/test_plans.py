"""Reading a plan: every fault is found before anything runs."""

import json
import re
import shutil

import jupytext
import pytest
import yaml

from quasieq_tools.cli import main
from quasieq_tools.plans import plan

LIKE_A_CHAPTER = """
# %% tags=["parameters", "divisible"]
sizes = [5, 10]
instances = 100
seed = 0
step_scale = 100
max_iter = 2000
jobs = 1
scheduler = None
out_dir = None
figure_width = None
# %%
Page(out_dir, sizes=sizes, instances=instances, seed=seed, step_scale=step_scale, max_iter=max_iter)
"""


@pytest.fixture
def write(tmp_path):
    def write(rest, encoding="utf-8", newline="\n", code=LIKE_A_CHAPTER):
        jupytext.write(jupytext.reads(code, "py:percent"), tmp_path / "experiments.ipynb")
        text = f"runs:\n  - notebook: experiments.ipynb\n    {rest}\n"
        (tmp_path / "plan.yml").write_text(text, encoding, newline=newline)
        return tmp_path / "plan.yml"

    return write


def own(defaults, later=""):
    return f'# %% tags=["parameters"]\n{defaults}\n# %%\n{later}'


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")]
)
def test_plans_as_people_save_them(write, encoding, newline):
    rest = "parameters: {seed: 010, instances: 1e3}\n    grid: {step_scale: [1e-3, 5]}"
    assert [(job.name, job.parameters) for job in plan.read(write(rest, encoding, newline))] == [
        (
            f"experiments_step_scale={scale}",
            {"seed": 10, "instances": 1000, "step_scale": scale, "out_dir": "out"},
        )
        for scale in (0.001, 5)
    ]


@pytest.mark.parametrize(
    ("rest", "words"),
    [
        ("parameters: {instnces: 5}", "did you mean 'instances'"),
        ("grid: {Seed: [1]}", "did you mean 'seed'"),
        ("paramters: {seed: 5}", "did you mean 'parameters'"),
        ("parameters: {seed: 1, seed: 2}", "given twice"),
        ("parameters: {sizes: 100000}", "sizes must be at most 2,000"),
        ("parameters: {instances: 900000}", "must not exceed 1,000,000"),
        ("parameters: {out_dir: x}", "--out"),
        ("name: aux", "cannot name a folder"),
        ("name: CON.old", "cannot name a folder"),
        ("name: index.html", "cannot name a folder"),
        ("parameters: {scheduler: no}", "in quotes"),
        ("grid: {seed: 3}", "must be a list"),
        ("grid: {seed: [1, 1]}", "share the folder"),
        (f"grid: {{seed: {list(range(999))}, max_iter: {list(range(1, 999))}}}", "over the limit"),
        ("parameters: [", "line"),
        ("name:\xa0sweep", "line 3 has a no-break space"),
        ("\xa0 name: sweep", "line 3 has a no-break space"),
        ("parameters: {seed:\xa03}", r"seed:\xa03"),
    ],
    ids=lambda value: value[:30],
)
def test_a_fault_is_named_and_nothing_runs(write, tmp_path, capsys, rest, words):
    assert main(["figures", str(write(rest)), "--out", str(tmp_path / "out")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line and not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["1.10", "007", "0", "no", "1e3", "2024-01-05", "हिन्दी", "தமிழ்"])
def test_a_run_keeps_its_name(write, name):
    assert [job.name for job in plan.read(write(f"name: {name}"))] == [name]


def test_a_notebooks_own_parameters_are_read_as_typed(tmp_path):
    cell = "# %% tags=[\"parameters\"]\na = 0\nb = 0\nc = 0\njobs = -1\nscheduler = 'cosine'"
    jupytext.write(jupytext.reads(cell, "py:percent"), tmp_path / "mine.ipynb")
    given = "{a: 1e-1, b: '1e-1', c: [2E3, 2024-01-05]}"
    (tmp_path / "plan.yml").write_text(f"runs: [{{notebook: mine.ipynb, parameters: {given}}}]")
    (job,) = plan.read(tmp_path / "plan.yml")
    assert job.parameters == {"a": 0.1, "b": "1e-1", "c": [2000, "2024-01-05"]}
    assert not job.notebook.divisible


@pytest.mark.parametrize(
    ("default", "typed", "meant"),
    [
        ("'SE'", "[NO, on, 1:30.5]", ["NO", "on", "1:30.5"]),
        ("True", "[no, YES]", [False, True]),
        ("['SE']", "[[NO, DK]]", [["NO", "DK"]]),
        ("'a'", "[A, a]", ["A", "a"]),
        ("'a'", "[5\xa0m, '\xa0m']", ["5\xa0m", "\xa0m"]),
        ("'a'", "[Table:\xa01, a -\u202fb]", ["Table:\xa01", "a -\u202fb"]),
        ("1", "[\u202f5,\xa010, \xa0 20]", [5, 10, 20]),
        ("{1, 2}", "[[3]]", [[3]]),
    ],
)
def test_a_grids_values_are_the_ones_meant(write, default, typed, meant):
    jobs = plan.read(write(f"grid: {{x: {typed}}}", code=own(f"x = {default}\nunused = {{1}}")))
    assert repr([job.parameters["x"] for job in jobs]) == repr(meant)
    assert len({job.name.lower() for job in jobs}) == len(meant)


def test_the_books_limits_bind_only_what_a_page_checks(write):
    defaults, rest = (
        "seed = None\nmax_iter = 10\nsizes = [1]",
        "grid: {max_iter: [1000000], sizes: [5]}",
    )
    (job,) = plan.read(write(rest, code=own(defaults)))
    assert job.parameters == {"max_iter": 1_000_000, "sizes": [5]}
    with pytest.raises(ValueError, match="max_iter must be at most"):
        plan.read(write(rest, code=own(defaults, "Page(max_iter=max_iter)")))


def test_a_parameter_that_would_be_ignored_is_refused(write):
    def read(later):
        return plan.read(write("grid: {rate: [2]}", code=own("rate = 0", later)))

    with pytest.raises(ValueError, match="2 cells tagged"):
        read('pass\n# %% tags=["parameters"]\nrate = 1')
    with pytest.raises(ValueError, match="rate would be ignored"):
        read("import math\nrate = 1\nprint(rate)")
    assert read("rate = float(rate)") and read("print(rate)\nrate = 1")


def test_the_figures_width_goes_to_notebooks_that_have_it(write):
    assert plan.read(write(""), figure_width=3.4)[0].parameters["figure_width"] == 3.4
    (job,) = plan.read(write("parameters: {figure_width: 7}"), figure_width=3.4)
    assert job.parameters["figure_width"] == 7
    with pytest.raises(ValueError, match="none of its notebooks has the parameter figure_font"):
        plan.read(write(""), figure_font="serif")


def test_a_myst_notebook_of_ones_own_becomes_plain_and_keeps_its_code(tmp_path):
    code = "open('x.md', 'w').write('[top](#top)')"
    text = (
        f"(top)=\n# Mine\n\n:::{{note}}\nSee {{ref}}`top`.\n:::\n\n```{{code-cell}}\n{code}\n```\n"
    )
    (tmp_path / "mine.md").write_text(text)
    (tmp_path / "plan.yml").write_text("runs: [{notebook: mine.md}]")
    prose, cell = json.loads(plan.read(tmp_path / "plan.yml")[0].notebook.text)["cells"]
    assert "".join(prose["source"]).split() == [
        *("#", "Mine", "<blockquote>", "**Note**", "See", "Mine.", "</blockquote>")
    ]
    assert cell["source"] == [code]


@pytest.mark.parametrize(
    ("files", "labels"),
    [
        (["a/p.json", "b/p.json"], ["a-p.json", "b-p.json"]),
        (["a/p.json", "q.json"], ["p.json", "q.json"]),
    ],
)
def test_a_grid_over_files(root, tmp_path, files, labels):
    for file in files:
        (tmp_path / file).parent.mkdir(exist_ok=True)
        shutil.copy(root / "data/example.json", tmp_path / file)
    run = {"notebook": str(root / "chapters/your-problem.md"), "grid": {"problem_file": files}}
    (tmp_path / "plan.yml").write_text(yaml.dump({"runs": [run]}))
    names = [job.name for job in plan.read(tmp_path / "plan.yml")]
    assert names == [f"your-problem_problem_file={label}" for label in labels]


def test_a_methods_file_is_found_from_the_plan(write, tmp_path):
    write("", code=own("methods = ''\nfamily = ''", "Page(methods=methods, family=family)"))
    (home := tmp_path / "my plans").mkdir()
    (home / "mine.py").touch()
    run = (
        "notebook: ../experiments.ipynb, parameters: {methods: 'ng2 mine.py:f', family: mine.py:g}"
    )
    (home / "plan.yml").write_text(f"runs: [{{{run}}}]")
    (job,) = plan.read(home / "plan.yml")
    assert job.parameters == {
        "methods": ["ng2", "my plans/mine.py:f"],
        "family": "my plans/mine.py:g",
    }


def test_where_a_run_is_done_does_not_outdate_it(write):
    rests = "name: a", "parameters: {jobs: 3}", "parameters: {seed: 3}"
    plain, placed, other = (plan.read(write(rest))[0].fingerprint for rest in rests)
    assert plain == placed != other


def test_the_shipped_plans_cover_the_book(root):
    chapters = {p.stem for p in root.glob("chapters/*.md") if "kernelspec:" in p.read_text()}
    jobs = plan.read(root / "data/figures.yml")
    assert {job.name for job in jobs} == chapters
    for job in jobs:
        assert not re.findall(r":::|\{(?:prf|cite)[:}]|\.md[)#]", job.notebook.text), job.name
    (large,) = plan.read(root / "data/figures-large.yml")
    assert large.parameters["instances"] == 10_000


def test_the_manuals_plan_is_valid(root, tmp_path):
    manual = (root / "chapters/running.md").read_text()
    text = manual.split("```yaml\n")[1].split("```")[0]
    (tmp_path / "plan.yml").write_text(text.replace("chapters/", f"{root}/chapters/"))
    jobs = plan.read(tmp_path / "plan.yml")
    assert len(jobs) == 4 and f"`{jobs[0].name}`" in manual
