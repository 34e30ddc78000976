"""The writer of the benchmark pages. These tests need neither the test images nor the peers."""

import importlib
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

README = "Before\n<!-- figures -->\nstale\n<!-- end of figures -->\nAfter\n"


@pytest.fixture
def bench(monkeypatch, tmp_path):
    """The benchmark's modules, set to write into a project of their own."""
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    names = ("run", "harness.table", "harness.contest", "harness.pages")
    modules = SimpleNamespace(**{n.split(".")[-1]: importlib.import_module(n) for n in names})
    monkeypatch.setattr(modules.run, "HERE", tmp_path / "benchmarks")
    (tmp_path / "README.md").write_text(README)
    return modules


def read(root, name):
    return (root / "doc" / "figures" / name).read_text("utf-8")


def test_cells_read_the_same_after_parsing(bench):
    core = pytest.importorskip("docutils.core")
    cells = ["", "*a*", "n_iter_", "a_b", "|x|", "`a`", "a\\b", "--fast", "-", "-0.5", "1. x", "+"]
    table = bench.table.Table("A *title*_", "1) A caption with psf_ and |x|.", ["", "Value"])
    for cell in cells:
        table.add(cell, cell)
    tree = core.publish_doctree(table.as_rst(), settings_overrides={"halt_level": 2})
    rows = [[entry.astext() for entry in row] for row in tree.findall(lambda n: n.tagname == "row")]
    assert rows == [table.columns, *table.rows]
    assert [node.astext() for node in tree[:2]] == [table.title, table.caption]


def test_a_missed_target_is_shown_as_missed(bench):
    table = bench.table.Table("Title", "Caption.", ["Target"])
    table.add(bench.table.at_least(89.9, 90))
    table.add(bench.table.at_most(3, 3))
    assert table.as_rst().endswith("≥ 90: **missed**\n   * - ≤ 3: met")


def test_times_keep_two_digits(bench):
    values = map(bench.table.significant, (0.00123, 0.0999, 9.96, 1234.5678))
    assert list(values) == ["0.0012", "0.10", "10", "1235"]


def test_a_table_for_another_page_has_its_own_file_and_no_heading(bench, tmp_path):
    tables = [
        bench.table.Table(title, "Caption.", ["A"], file, [["1"]])
        for title, file in (("First", None), ("Apart", "apart"), ("Second", None))
    ]
    bench.pages.write(tmp_path, "topic", tables)
    page, apart = read(tmp_path, "topic.rst"), read(tmp_path, "apart.rst")
    assert "First\n~~~~~" in page
    assert page.count("list-table") == 2
    assert "~" not in apart
    assert page.count("cores") == apart.count("cores") == 1


@pytest.mark.parametrize(
    ("measure", "pair", "lost"),
    [
        ("psnr", (30, 30.1), ["30.00 against 30.10 dB"]),
        ("psnr", (30.1, 30), []),
        ("psnr", (30, 30.001), []),
        ("percent_error", (2, 1), ["2.00% against 1.00% error"]),
        ("percent_error", (1, 2), []),
        ("seconds", (2, 1), ["2.0× slower"]),
        ("seconds", (1, 2), []),
    ],
)
def test_a_peer_is_listed_where_it_leads(bench, measure, pair, lost):
    contest = bench.contest.Contest("Task", "Ours", "Peer", **{measure: pair})
    table = bench.contest.peers_ahead([contest])
    assert len(table.rows) == len(lost)
    assert table.as_rst().split("**")[1::2] == lost


def test_summaries_survive_rerunning_one_section(bench, tmp_path):
    def write(section, seconds):
        contest = bench.contest.Contest(section, "Ours", "Peer", seconds=seconds, headline=1)
        bench.pages.write(tmp_path, section, [contest])

    write("first", (2, 1))
    write("second", (3, 1))
    write("first", (1, 4))
    readme, ahead = (tmp_path / "README.md").read_text("utf-8"), read(tmp_path, "peers_ahead.rst")
    assert readme.startswith("Before\n<!-- figures -->\n")
    assert readme.endswith("<!-- end of figures -->\nAfter\n")
    assert "| first | `Ours` | Peer |  | 4.0× faster |\n| second" in readme
    assert "stale" not in readme
    assert "3.0× slower" in ahead
    assert "2.0× slower" not in readme + ahead


def test_a_readme_without_both_markers_is_left_alone(bench, tmp_path, capsys):
    (tmp_path / "README.md").write_text("<!-- figures -->\nPrecious\n")
    bench.pages.write(tmp_path, "topic", [bench.contest.Contest("Task", "Ours", "Peer")])
    assert (tmp_path / "README.md").read_text() == "<!-- figures -->\nPrecious\n"
    assert "<!-- end of figures -->" in capsys.readouterr().err


def test_a_failing_section_loses_nothing(bench, tmp_path, monkeypatch, capsys):
    def good():
        yield bench.table.Table("New", "Caption.", ["A"], rows=[["1"]])

    def bad():
        yield from good()
        raise ValueError("Half way.")

    monkeypatch.setattr(bench.run, "SECTIONS", ["bad", "good"])
    for results in bad, good:
        name = f"sections.{results.__name__}"
        monkeypatch.setitem(sys.modules, name, SimpleNamespace(results=results))
    monkeypatch.setattr(sys, "argv", ["run.py"])
    bench.run.main()
    assert not (tmp_path / "doc").exists()

    bench.pages.write(tmp_path, "bad", [bench.table.Table("Old", "Caption.", ["A"])])
    monkeypatch.setattr(sys, "argv", ["run.py", "--write"])
    assert bench.run.main() == 1
    assert "Old" in read(tmp_path, "bad.rst")
    assert "New" in read(tmp_path, "good.rst")
    assert "Not finished: bad" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed", [1144, 1259, 50744], ids=["print", "hot pixels", "a border like a streak"]
)
def test_what_the_search_for_harm_found_stays_mended(bench, seed):
    draws = importlib.import_module("harness.draws")
    gain, said = draws.try_restoring(draws.draw(seed))
    assert gain > 0
    assert not said
