"""A leading ~ in the name of a file."""

import pytest

import bioecon as be


@pytest.fixture
def home(tmp_path, monkeypatch):
    for name in ("home", "work"):
        (tmp_path / name).mkdir()
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path / "work")
    return tmp_path / "home"


def test_a_sweep_writes_and_resumes_at_home(whale, home):
    for costs in ([0], [0, 1e5]):
        be.sweep(whale, {"c": costs}, out="~/s.csv")
    assert len((home / "s.csv").read_text().splitlines()) == 1 + 2
    assert len((home / "s.csv.journal").read_text().splitlines()) == 1 + 2


def test_a_name_that_is_nobodys_home_is_an_ordinary_name(whale, home):
    be.solve(whale, 3).save("~draft.csv")
    assert (home.parent / "work" / "~draft.csv").exists()
    assert len(be.read_series("~draft.csv", columns=["X"])) == 4


def test_a_saved_path_and_a_model_file_are_read_from_home(whale, home):
    path = be.solve(whale, 3)
    path.save("~/path.json")
    assert be.read_path("~/path.json") == path
    (home / "mine.py").write_text("import bioecon\nmodel = bioecon.load('blue-whale')\n")
    assert be.load("~/mine.py").params == whale.params
