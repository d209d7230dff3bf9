"""The rule for all output: nothing is lost but a producer's own unchanged files."""

import contextlib
import errno
import hashlib
import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule
from stored import whole

from quasieq import experiments
from quasieq.notebook import Page
from quasieq_tools.cli import main
from quasieq_tools.results import saving, store

PRODUCERS = ["one", "two", "three"]
NAMES = ["a.tex", "b.csv", "figs/c.csv"]
# A stranger may also take the very names under which files make way.
PLACES = [*NAMES, "a.kept.tex", "a.one.tex", "provenance.json", "provenance.two.json", ".partial/x"]


def contents(folder):
    paths = (path for path in folder.rglob("*") if saving.STAGE not in path.parts)
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in paths if p.is_file()}


def lf(content):
    return content.replace(b"\r\n", b"\n")


class Killed(BaseException):
    pass


@contextlib.contextmanager
def interruption(after, kind):
    """Raise in place of one change to the disk. After a kill, no later one happens either."""
    calls = itertools.count()

    def guarded(function):
        def call(*args, **options):
            number = next(calls)
            if number == after or (number > after and kind is Killed):
                raise kind
            return function(*args, **options)

        return call

    changes = {name: guarded(getattr(os, name)) for name in ("replace", "unlink", "rmdir", "fsync")}
    with mock.patch.multiple(os, **changes), contextlib.suppress(kind):
        yield


class SharedFolder(RuleBasedStateMachine):
    """Every content is unique, so the model needs only to know which must be somewhere."""

    def __init__(self):
        super().__init__()
        self.folder, self.serial = Path(tempfile.mkdtemp()), itertools.count()
        self.users = set()  # what the user wrote
        self.latest = {}  # each producer's last save, less what the user overwrote
        self.touched = False

    def teardown(self):
        shutil.rmtree(self.folder)

    def fresh(self):
        return f"content\n{next(self.serial)}\n".encode()

    def write(self, name, content):
        path = self.folder / name
        if path.exists():  # the user may destroy what they like
            lost = lf(path.read_bytes())
            self.users.discard(lost)
            for saved in self.latest.values():
                saved.discard(lost)
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content)
        self.users.add(content)
        self.touched = True

    @rule(name=st.sampled_from(PLACES))
    def a_stranger_writes(self, name):
        self.write(name, self.fresh())

    @precondition(lambda self: self.latest)
    @rule(data=st.data())
    def the_user_edits(self, data):
        name = data.draw(st.sampled_from(sorted(contents(self.folder))))
        if result := store.read(self.folder / name):
            note = {"note": next(self.serial)}
            self.write(name, json.dumps(result.record | note, indent=2).encode())
        else:
            self.write(name, self.fresh())

    @rule(end=st.sampled_from([b"\n", b"\r\n"]))
    def git_changes_the_line_ends(self, end):
        for name, content in contents(self.folder).items():
            (self.folder / name).write_bytes(lf(content).replace(b"\n", end))

    @rule(producer=st.sampled_from(PRODUCERS), names=st.sets(st.sampled_from(NAMES), min_size=1))
    def save_twice(self, producer, names):
        before, told = contents(self.folder), []
        self.publish(producer, names, told)
        after = contents(self.folder)
        for name, content in before.items():
            if content in after.values() and after.get(name) != content:
                assert any(f"{self.folder / name} " in line for line in told), "moved in silence"
        self.publish(producer, names, again := [])
        assert not again and contents(self.folder).keys() == after.keys()

    def publish(self, producer, names, told):
        files = {name: self.fresh() for name in sorted(names)}
        saving.publish(self.folder, producer, files, {}, told.append)
        self.saved(producer, files)

    def saved(self, producer, files):
        assert files.items() <= contents(self.folder).items()
        (result,) = (r for r in store.results(self.folder) if r.producer == producer)
        assert whole(result) and result.files.keys() == files.keys() and not result.edited()
        if not self.touched:  # nor do its old files pile up
            assert not self.latest.get(producer, set()) & self.present()
        self.latest[producer] = set(files.values())

    @rule(
        producer=st.sampled_from(PRODUCERS),
        names=st.sets(st.sampled_from(NAMES), min_size=1),
        cuts=st.lists(st.integers(0, 16), min_size=1, max_size=3),
        kind=st.sampled_from([KeyboardInterrupt, Killed]),
        meanwhile=st.none() | st.sampled_from(NAMES),
    )
    def a_save_is_interrupted(self, producer, names, cuts, kind, meanwhile):
        files, before = {name: self.fresh() for name in sorted(names)}, contents(self.folder)
        with interruption(cuts[0], kind):
            saving.publish(self.folder, producer, files, {"serial": files[min(names)].hex()}, list)
        waiting = (self.folder / saving.STAGE / "files" / str(meanwhile)).exists()
        assert kind is Killed or not waiting  # Ctrl-C leaves nothing for later
        if waiting:
            self.write(meanwhile, content := self.fresh())
            before[meanwhile] = content
        for cut in cuts[1:]:  # those who come to finish it are killed too
            with interruption(cut, Killed), saving.opened(self.folder, list):
                pass
        with saving.opened(self.folder, list) as found:
            serials = [result.record.get("serial") for result in found]
        if files[min(names)].hex() in serials:
            self.saved(producer, files)
        else:
            assert contents(self.folder) == before

    def present(self):
        return set(map(lf, contents(self.folder).values()))

    @invariant()
    def nothing_is_lost(self):
        assert self.users.union(*self.latest.values()) <= self.present()
        if not self.touched:
            assert {r.producer for r in store.results(self.folder) if whole(r)} == set(self.latest)


TestSharedFolder = SharedFolder.TestCase
TestSharedFolder.settings = settings(max_examples=60, stateful_step_count=12)

WRITER = """
import os, pathlib, signal, sys
from quasieq_tools.results import saving

def save(folder, mark):
    saving.publish(pathlib.Path(folder), "p", dict.fromkeys("abc", mark.encode()), {"mark": mark})
"""


def marks(folder):
    """What the provenance and each file say of who wrote them."""
    with saving.opened(folder) as (result,):
        return {result.record["mark"], *((folder / name).read_text() for name in "abc")}


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it forks a process to be killed")
def test_a_real_kill_at_each_rename(tmp_path):
    program = """
for count in range(9):  # the commit, and then each of four files out and in
    save(folder := f"{sys.argv[1]}/{count}", "old")
    if not (child := os.fork()):
        replace, left = os.replace, iter(range(count))
        def dying(*paths):
            if next(left, None) is None:
                os.kill(os.getpid(), signal.SIGKILL)
            replace(*paths)
        os.replace = dying
        save(folder, "new")
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""
    codes = subprocess.check_output([sys.executable, "-c", WRITER + program, tmp_path], text=True)
    assert codes.split() == [str(-signal.SIGKILL)] * 9
    assert [marks(tmp_path / str(count)) for count in range(9)] == [{"old"}] + [{"new"}] * 8
    assert {path.name for path in tmp_path.glob("*/*")} == {*"abc", "provenance.json"}


def test_two_writers_and_a_reader_never_mix(tmp_path):
    program = (
        "print(flush=True); input()\nfor i in range(60): save(sys.argv[1], f'{os.getpid()} {i}')"
    )
    saving.publish(tmp_path, "p", dict.fromkeys("abc", b"first"), {"mark": "first"})
    command = [sys.executable, "-c", WRITER + program, tmp_path]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, **pipes) as one, subprocess.Popen(command, **pipes) as two:
        for writer in (one, two):
            writer.stdout.readline()
        for writer in (one, two):
            os.write(writer.stdin.fileno(), b"\n")
        while one.poll() is None or two.poll() is None:
            assert len(marks(tmp_path)) == 1
        assert one.stderr.read() + two.stderr.read() == b""
    assert len(marks(tmp_path)) == 1 and len(list(tmp_path.iterdir())) == 4


def test_a_full_disk_leaves_the_earlier_result_whole(tmp_path):
    def fills():
        yield b"half"
        raise OSError(28, "No space left on device")

    saving.publish(tmp_path, "p", {"a": b"old", "b": b"old"}, {})
    before = contents(tmp_path)
    with pytest.raises(OSError, match="No space"):
        saving.publish(tmp_path, "p", {"a": b"new", "b": fills()}, {})
    assert contents(tmp_path) == before and len(list(tmp_path.iterdir())) == 3


@pytest.mark.parametrize("held", ["b", "gone", "mine", "provenance.json"])
def test_a_file_that_cannot_be_replaced_leaves_the_earlier_result(tmp_path, monkeypatch, held):
    def replace(*paths, real=os.replace):
        if tmp_path / held in paths:  # as on Windows, while a viewer has it open
            raise PermissionError(errno.EACCES, "Permission denied", str(paths[0]))
        real(*paths)

    saving.publish(tmp_path, "p", dict.fromkeys(["a", "b", "gone"], b"old"), {})
    (tmp_path / "mine").write_text("mine")
    before, told = contents(tmp_path), []
    monkeypatch.setattr(os, "replace", replace)
    with pytest.raises(PermissionError, match="close any program.*Nothing was saved") as caught:
        saving.publish(
            tmp_path, "p", dict.fromkeys(["a", "mine", "b", "c"], b"new"), {}, told.append
        )
    assert caught.value.filename == str(tmp_path / held) and not told
    assert contents(tmp_path) == before and not (tmp_path / saving.STAGE).exists()
    with saving.opened(tmp_path) as (result,):
        assert whole(result)


def test_a_file_that_cannot_be_read_is_kept(tmp_path, monkeypatch):
    saving.publish(tmp_path, "p", {"a": b"old"}, {})
    monkeypatch.setattr(os, "access", lambda path, mode: path != tmp_path / "a")
    saving.publish(tmp_path, "p", {"a": b"new"}, {})
    assert (tmp_path / "a.kept").read_text() + (tmp_path / "a").read_text() == "oldnew"


@pytest.mark.skipif(sys.platform == "win32", reason="it has no flock")
@pytest.mark.parametrize(
    ("call", "code"),
    [
        *(("fcntl.flock", code) for code in (524, errno.EBADF, errno.ENOLCK, errno.ENOSYS)),
        *(("filelock.FileLock.acquire", code) for code in (errno.EDQUOT, errno.EROFS)),
    ],
)
def test_a_disk_that_refuses_locks(tmp_path, call, code):
    with mock.patch(call, side_effect=OSError(code, "refused")) as refuse:
        saving.publish(tmp_path, "p", dict.fromkeys("abc", b"x"), {"mark": "x"})
        assert marks(tmp_path) == {"x"} and refuse.called
    assert len(list(tmp_path.iterdir())) == 4


def test_a_copy_and_an_archive_are_not_cleared_away(tmp_path):
    out, archive = tmp_path / "out", tmp_path / "archive"
    saving.publish(out, "p", {"a.tex": b"1", "figs/b": b"2"}, {})
    shutil.copy(out / "a.tex", out / "a.p.tex")
    (out / "figs").rename(archive)
    (out / "figs").symlink_to(archive)
    saving.publish(out, "p", {"a.tex": b"3"}, {})
    assert (out / "a.p.tex").read_text() + (archive / "b").read_text() == "12"


def test_any_parameter_can_be_recorded(tmp_path):
    given = {"a": np.int64(3), "b": Path("x"), "c": np.eye(1), "d": range(2), "e": {(1, 2): {3}}}
    Page(tmp_path, **given).save()
    (result,) = store.results(tmp_path)
    recorded = {"a": 3, "b": "x", "c": [[1]], "d": [0, 1], "e": {"(1, 2)": [3]}}
    assert result.record["parameters"] == recorded and not result.edited()


def test_folders_and_links_in_the_way_are_kept(tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "a/mine").write_text("1")
    (tmp_path / "figs").write_text("2")
    (tmp_path / "b").symlink_to("nowhere")
    saving.publish(tmp_path, "p", dict.fromkeys(["a", "b", "figs/c"], b"new"), {})
    assert (tmp_path / "a.kept/mine").read_text() + (tmp_path / "figs.kept").read_text() == "12"
    assert (tmp_path / "b.kept").is_symlink() and whole(store.results(tmp_path)[0])


def test_no_name_leads_out_of_the_folder(tmp_path):
    (tmp_path / "mine").write_text("mine")
    with pytest.raises(ValueError, match="outside"):
        saving.publish(tmp_path / "out", "p", {"../mine": b""}, {})
    files = {"../mine": store.checksum(tmp_path / "mine")}
    record = store.encode({"format_version": 1, "producer": "p", "files": files})
    saving.write(tmp_path / "out/provenance.json", record)
    saving.publish(tmp_path / "out", "p", {"a": b""}, {})
    assert (tmp_path / "mine").read_text() == "mine"


def reproduce(folder, seed=0):
    flags = ["--sizes", "3", "--instances", "2", "--max-iter", "5", "--seed", str(seed)]
    assert main(["reproduce", *flags, "--out", str(folder)]) == 0


def test_a_manuscript_survives_and_a_rerun_is_quiet(tmp_path, capsys, undrawn):
    mine = {"table1.tex": b"1", "figure1.pdf": b"2", ".partial/x": b"3", "provenance.json": b"{}"}
    for name, content in mine.items():
        saving.write(tmp_path / name, content)
    reproduce(tmp_path)
    told, first = capsys.readouterr().err, contents(tmp_path)
    assert "kept as table1.kept.tex" in told and "kept as figure1.kept.pdf" in told
    assert set(mine.values()) <= set(first.values())
    reproduce(tmp_path, seed=1)
    assert capsys.readouterr().err == "" and contents(tmp_path).keys() == first.keys()
    assert experiments.read(tmp_path).parameters["seed"] == 1


def test_each_experiment_in_a_shared_folder_can_be_read(tmp_path, undrawn):
    other, page = Page(tmp_path), Page(tmp_path, seed=7)
    other.table("first", [{"a": 1}])
    other.save()
    reproduce(tmp_path)
    page.save(experiments.run(3, 2, 7, max_iter=5))
    assert len([result for result in store.results(tmp_path) if whole(result)]) == 3
    assert experiments.read(tmp_path).parameters["seed"] == 7
    assert experiments.read(tmp_path).table("ng1").rows[0]["n"] == 3  # which the page was not told
    assert experiments.read(tmp_path / "provenance.reproduce.json").parameters["seed"] == 0
    reproduce(tmp_path, seed=2)
    assert experiments.read(tmp_path).parameters["seed"] == 2


def test_a_folder_of_the_first_release_is_known_by_its_marks(root, tmp_path, capsys, undrawn):
    shutil.copytree(root / "tests/format1", tmp_path, dirs_exist_ok=True)
    before, page = contents(tmp_path), Page(tmp_path)
    page.table("other", [{"a": 1}])
    page.save()
    assert before.items() <= contents(tmp_path).items()
    reproduce(tmp_path)
    assert capsys.readouterr().err == "" and experiments.read(tmp_path).parameters["sizes"] == [3]


def test_a_folder_of_the_second_release(root, tmp_path, capsys):
    """It names a producer, which is evidence enough for a command and not for a notebook."""
    record = store.read(root / "tests/format1/provenance.json").record
    for producer, kept in ("reproduce", False), ("notebook-table1", True):
        folder = shutil.copytree(root / "tests/format1", tmp_path / producer)
        named = record | {"producer": producer}
        named["checksum"] = hashlib.sha256(json.dumps(named).encode()).hexdigest()
        (folder / store.RECORD).write_text(json.dumps(named, indent=2))
        assert experiments.read(folder).parameters == record["parameters"]
        who = saving.Producer(producer, (tmp_path / "a.ipynb",) if kept else ())
        saving.publish(folder, who, dict.fromkeys(record["files"], b"new"), {})
        assert len(store.results(folder)) == 1 + kept
    assert len(experiments.read(folder / store.RECORD).rows) == 6


def test_a_result_cloned_with_other_line_ends_opens(tmp_path, capsys):
    def git(*words):
        subprocess.run(["git", *words], cwd=tmp_path, check=True, capture_output=True)

    reproduce(tmp_path / "mine")
    git("init", "mine")
    git("-C", "mine", "add", ".")
    git("-C", "mine", "-c", "user.name=t", "-c", "user.email=t@example.invalid", "commit", "-m.")
    git("clone", "-c", "core.autocrlf=true", "mine", "clone")
    assert b"\r\n" in (tmp_path / "clone/instances.csv").read_bytes()
    ours, theirs = (experiments.read(tmp_path / name).rows for name in ("mine", "clone"))
    assert (ours == theirs).all()
    reproduce(tmp_path / "clone")
    assert capsys.readouterr().err == ""
