"""The build runs each changed chapter once, and keeps the files of that very run."""

import execute
import pytest
from contents import ROOT, SourcePage
from jupyter_cache import get_cache
from jupyter_cache.base import CacheBundleIn

CHAPTER = """---
kernelspec: {display_name: Python 3, language: python, name: python3}
---

# A chapter

```{code-cell} ipython3
:tags: [parameters]

out_dir = None
```

```{code-cell} ipython3
import pathlib, uuid

pathlib.Path(out_dir).mkdir(parents=True)
pathlib.Path(out_dir, "run").write_text(f"{6 / 2} {uuid.uuid4()}")
```
"""


@pytest.fixture
def build(tmp_path, monkeypatch):
    monkeypatch.setattr(execute, "BUILD", tmp_path)
    monkeypatch.setattr(execute, "RESULTS", tmp_path / "results")
    monkeypatch.setattr(execute, "chapters", lambda: [SourcePage("chapters/mine", ROOT)])
    monkeypatch.setenv("QUASIEQ_STRICT", "")  # which the build sets

    def build(text):
        monkeypatch.setattr(SourcePage, "text", text)
        execute.execute()
        return (tmp_path / "results/mine/run").read_text()

    return build


def test_a_false_claim_fails_the_build(build):
    claim = "from quasieq.notebook import Page; Page().claim(6 / 2 > 4, 'it is large', value=6 / 2)"
    with pytest.raises(SystemExit, match="(?s)mine.md failed.*claims that it is large.*value = 3"):
        build(CHAPTER.replace("import pathlib, uuid", f"import pathlib, uuid\n{claim}"))


def test_a_chapter_runs_when_its_code_changes(build, tmp_path, monkeypatch):
    first = build(CHAPTER)
    assert first.startswith("3.0") and build(CHAPTER + "\nMore prose.\n") == first
    with pytest.raises(SystemExit, match="(?s)chapters/mine.md failed.*ZeroDivisionError"):
        build(CHAPTER.replace("6 / 2", "6 / 0"))
    assert build(CHAPTER) != first

    # Sphinx caches a chapter that was edited during the build, beside the files of the old one.
    monkeypatch.setattr(SourcePage, "text", edited := CHAPTER.replace("6 / 2", "6 / 3"))
    run = CacheBundleIn(
        SourcePage("chapters/mine", ROOT).read(), "mine", data={"execution_seconds": 1}
    )
    get_cache(tmp_path / ".jupyter_cache").cache_notebook_bundle(run, check_validity=False)
    assert build(edited).startswith("2.0")
