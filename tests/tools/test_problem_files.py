import gzip
import io
import json
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import quasieq as qe
from quasieq_tools.cli import main

ANSWER = [77 / 60, 19 / 10, 17 / 15]


@pytest.fixture
def arrays(root):
    return {k: np.array(v) for k, v in json.loads((root / "data/example.json").read_text()).items()}


def encode(kind, arrays, **options):
    out = io.BytesIO()
    if kind == "npz":
        np.savez(out, **arrays)
    elif kind == "mat":
        scipy.io.savemat(out, arrays, **options)
    else:
        out.write(json.dumps({k: np.asarray(v).tolist() for k, v in arrays.items()}).encode())
    return out.getvalue()


def assert_reads(path, content):
    path.write_bytes(content)
    assert np.allclose(qe.solve(qe.load(path)).x, ANSWER)


def assert_refused(path, content, words, capsys):
    path.write_bytes(content)
    with pytest.raises(ValueError, match=words):
        qe.load(path)
    assert main(["solve", str(path)]) == 2
    assert capsys.readouterr().err.count("\n") == 1


@pytest.mark.parametrize("kind", ["npz", "mat", "json"])
def test_shipped_examples(root, kind, capsys):
    assert main(["solve", str(root / f"data/example.{kind}"), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert np.allclose(result["x"], ANSWER) and result["certified"]
    assert (result["format_version"], result["status"]) == (1, "converged")


def test_exit_code_is_0_only_on_success(root, capsys):
    assert main(["solve", str(root / "data/example.npz"), "--max-iter", "1"]) == 1
    assert main(["solve", str(root / "data/absent.npz")]) == 2
    assert "absent.npz" in capsys.readouterr().err


@pytest.mark.parametrize("kind", ["npz", "mat", "json"])
def test_shapes_and_types_as_people_save_them(tmp_path, arrays, kind):
    arrays |= {"b": arrays["b"][:, None], "c": arrays["c"][None], "d": [[1]], "upper": [3, 3, 3]}
    arrays |= {"A1": arrays["A1"].astype(np.uint8), "note": "extra"}
    assert_reads(tmp_path / f"P.{kind.upper()}", encode(kind, arrays))


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}])
def test_sparse_matlab_files(tmp_path, arrays, options):
    arrays |= {name: scipy.sparse.csc_array(np.atleast_2d(arrays[name])) for name in ("A", "b")}
    assert_reads(tmp_path / "p.mat", encode("mat", arrays, **options))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_json_encodings(tmp_path, arrays, encoding):
    text = encode("json", arrays).decode()[:-1] + ',\r\n"note": "caf\u00e9"}'
    assert_reads(tmp_path / "p.json", text.encode(encoding))


@pytest.mark.parametrize("infinity", [None, "Inf", np.inf])
def test_json_infinite_bounds(tmp_path, arrays, infinity):
    assert_reads(tmp_path / "p.json", encode("json", arrays | {"upper": [infinity] * 3}))


@pytest.mark.parametrize("kind", ["npz", "mat", "json"])
def test_missing_and_truncated(tmp_path, arrays, kind, capsys):
    path, whole = tmp_path / f"p.{kind}", encode(kind, arrays)
    for size in range(0, len(whole) - 1, 37):
        assert_refused(path, whole[:size], "truncated|empty|missing", capsys)
    assert_refused(path, whole[: len(whole) // 2 + 3], "truncated", capsys)
    arrays["a1"] = arrays.pop("A1")
    assert_refused(path, encode(kind, arrays), "missing A1.*case-sensitive.*a1", capsys)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("p.mat", b"MATLAB 7.3 MAT-file".ljust(600), "7.3.*-v7"),
        ("p.mat", b"# Created by Octave 8.4.0\n# name: A\n", "Octave.*-v7"),
        (
            "p.mat",
            b"MATLAB 7.0 MAT-file".ljust(512) + b"\x89HDF\r\n\x1a\n" + bytes(99),
            "HDF5.*-v7",
        ),
        ("p.mat", b" 1.00000000e+00 -Inf\n 2.50000000e-01 NaN\n", "-ascii.*-v7"),
        ("p.mat", gzip.compress(b"# Created by Octave"), "-zip.*-v7"),
        ("p.mat", encode("mat", {"mine": {"A": 1, "b": 2}}), "'-struct', 'mine'"),
        ("p.json", b'{"mine": {"A": 1, "b": 2}}', "inside 'mine'"),
        ("p.json", b"[1, 2]", "one object"),
        ("p.json", b'{"d": 1, "d": 2}', "d is given twice"),
        ("p.json", b"[" * 100_000, "damaged"),
        ("p.csv", b"1,2", r"\.npz, \.mat or \.json"),
    ],
    ids=range(11),
)
def test_other_formats(tmp_path, name, content, words, capsys):
    assert_refused(tmp_path / name, content, words, capsys)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"A": np.ones((3, 2))}, "A must be a square"),
        ({"b": [1, 2]}, "b must have 3"),
        ({"c": [1, None, 1]}, r"c must hold real.*c\[1\] is null"),
        ({"A1": np.array([[1, 2], [3, "4"]], object)}, r'A1\[1\]\[1\] is "4".*without quotes'),
        ({"d": "one"}, "d must hold real"),
        ({"lower": 5}, "empty"),
    ],
)
def test_bad_values(tmp_path, arrays, change, words, capsys):
    assert_refused(tmp_path / "p.json", encode("json", arrays | change), words, capsys)


@pytest.mark.parametrize("kind", ["npz", "mat", "json"])
def test_a_lack_of_memory_is_called_that(root, kind, capsys, monkeypatch):
    def exhausted(*args, **options):
        raise MemoryError

    for decoder in ("numpy.load", "scipy.io.loadmat", "json.loads"):
        monkeypatch.setattr(decoder, exhausted)
    assert main(["solve", str(root / f"data/example.{kind}")]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "out of memory" in line and f"example.{kind}" in line


def test_threads_leave_the_warning_filters_alone(root):
    before = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        assert len(list(pool.map(qe.load, [root / "data/example.mat"] * 200))) == 200
    assert warnings.filters == before


def test_nothing_is_unpickled(tmp_path, arrays, capsys):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    trap = np.array([Trap()])
    assert_reads(tmp_path / "p.npz", encode("npz", arrays | {"extra": trap}))
    assert_refused(tmp_path / "p.npz", encode("npz", arrays | {"A": trap}), "pickled", capsys)
    assert not (tmp_path / "sprung").exists()


def test_size_is_refused_from_the_header(tmp_path, arrays, capsys):
    huge = scipy.sparse.csc_array((10**5, 10**5))
    assert_refused(tmp_path / "p.mat", encode("mat", arrays | {"A": huge}), "limit", capsys)
    del arrays["A"]
    content = io.BytesIO(encode("npz", arrays))
    with zipfile.ZipFile(content, "a") as archive, archive.open("A.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": huge.shape}
        np.lib.format.write_array_header_1_0(member, header)
    assert_refused(tmp_path / "p.npz", content.getvalue(), "limit", capsys)


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}])
@pytest.mark.parametrize("stale", [np.eye(3), "text"], ids=["numbers", "text"])
def test_the_last_copy_of_an_appended_variable_counts(tmp_path, arrays, options, stale, capsys):
    header = 0 if options.get("format") else 128
    appended = encode("mat", {"A": arrays["A"]}, **options)[header:]
    content = encode("mat", arrays | {"A": stale}, **options) + appended
    assert_reads(tmp_path / "p.mat", content)
    assert_refused(tmp_path / "p.mat", content[:-9], "truncated", capsys)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("indent", [None, 4])
def test_json_is_refused_by_its_first_row(tmp_path, arrays, encoding, indent, capsys, monkeypatch):
    wide = [[0.5] * 5001] * 2
    others = {"note": '}{ "A": [', "old": {"A": wide}, "B": wide}
    text = json.dumps(others | json.loads(encode("json", arrays)), indent=indent)
    assert_reads(tmp_path / "p.json", text.encode(encoding))
    text = json.dumps(others | {"A": wide}, indent=indent)
    monkeypatch.delattr(json, "loads")
    assert_refused(tmp_path / "p.json", text.encode(encoding), "over the limit", capsys)
