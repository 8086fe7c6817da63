"""The manual is true: its commands and code run, and its links and names are all there."""

import re
import shlex
import shutil

import forking
import pytest
from helpers import pigou_command
from manual import PAGES, ROOT, blocks, python_of, text

import pigou

ABOUT_ROUTES_OR_DEMAND = r"Warning.*(route gap|routes\.gap|cheaper route|S < 0)"


@pytest.mark.parametrize(("name", "out"), [("tutorial", "best"), ("express-lane", "aims")])
def test_a_study_from_its_own_files_prints_what_it_shows(name, out, tmp_path):
    page = ROOT / "docs" / f"{name}.md"
    files = re.findall(r"as `(\S+)`:\n\n```(?:csv|toml)\n(.*?)```", text(page), re.DOTALL)
    for file, content in files:
        (tmp_path / file).parent.mkdir(exist_ok=True)
        (tmp_path / file).write_text(content)
    lines = "".join(blocks(page, "sh")).splitlines()
    printed = set()
    for line in lines:
        done = pigou_command(*shlex.split(line, comments=True)[1:], cwd=tmp_path)
        assert done.returncode == line.endswith("# exits with 1"), f"{line}\n{done.stderr}"
        assert "Warning" not in done.stderr, line
        printed |= {tuple(own.split()) for own in done.stdout.splitlines()}
    shown = "".join(blocks(page, "text")).splitlines()
    assert len(shown) > 5
    assert [own for own in shown if tuple(own.split()) not in printed] == []
    assert (tmp_path / out / "report.html").exists()


def test_the_cordon_study_prints_what_it_shows(shared, tmp_path):
    page = ROOT / "docs" / "cordon-study.md"
    for name, content in re.findall(r"as `(\S+)`:\n\n```toml\n(.*?)```", text(page), re.DOTALL):
        (tmp_path / name).write_text(content)
    fetch, *lines = "".join(blocks(page, "sh")).splitlines()
    name = fetch.removeprefix("pigou fetch ")
    shutil.copytree(shared / "networks" / name, tmp_path / name, ignore=lambda *_: ["CSV-data"])
    printed = []
    for line in lines:
        done = pigou_command(*shlex.split(line)[1:], cwd=tmp_path)
        assert done.returncode == 0, f"{line}\n{done.stderr}"
        assert not re.search(ABOUT_ROUTES_OR_DEMAND, done.stderr), line
        printed += map(str.split, done.stdout.splitlines())
    shown = [row.split() for row in "".join(blocks(page, "text")).splitlines() if row]
    assert len(shown) > 15
    assert [row for row in shown if row not in printed] == []


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_python_of_a_page_runs(page, tmp_path):
    (tmp_path / "page.py").write_text(python_of(page), encoding="utf-8")
    done = forking.python(["page.py"], tmp_path)
    assert done.returncode == 0, done.stderr
    assert not re.search(ABOUT_ROUTES_OR_DEMAND, done.stderr)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_to_files_and_headings(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(target).lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_every_page_and_public_name_is_listed():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in text(PAGES[0])] == []
    listed = text(ROOT / "docs" / "python.md")
    assert [name for name in pigou.__all__ if f"`{name}`" not in listed] == []
