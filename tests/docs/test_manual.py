"""The manual fails when it is wrong: its commands run, its keys are the schema's, and its links lead somewhere."""

import re
import runpy
import shlex
import tomllib

import pytest
from support import ROOT, succeeded

import grainfem
from grainfem.cases import examples
from grainfem.model.air.signals import TableOptions
from grainfem.model.case.json_schema import case_tables
from grainfem.model.reading.meanings import meanings_of

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf'^```{language}(?: title="(.*?)")?\n(.*?)^```', page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")], ids=lambda page: page.name)
@pytest.mark.long
def test_its_commands_run(page, tmp_path):
    for name, text in blocks(page, "toml") + blocks(page, "csv") + blocks(page, "python"):
        if name:
            (tmp_path / name).write_text(text)
    commands = [shlex.split(line, comments=True) for _, text in blocks(page, "sh") for line in text.splitlines()]
    printed = ""
    for program, *arguments in commands:
        if program == "make":  # This test runs under make, so the target need only exist.
            assert f"\n{arguments[0]}:" in (ROOT / "Makefile").read_text()
        elif program != "source":
            printed += succeeded(*arguments, program=program, cwd=tmp_path).stdout
    for name, text in blocks(page, "text"):
        if name:  # The answers of that example, up to the estimate of their error.
            assert " ".join(text.partition("Trust")[0].split()) in " ".join(printed.split())


def test_its_python_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "page.py").write_text(blocks(ROOT / "docs/python.md", "python")[0][1])
    assert runpy.run_path("page.py")["grid"]["temperature"].max() < 60
    assert all(re.search(rf"`{name}[(`]", (ROOT / "docs/python.md").read_text()) for name in dir(grainfem))


def test_its_terms_are_the_models():
    page, script = ROOT / "docs/extending.md", {}
    listed = page.read_text().partition("| Variable | Fluxes |")[2].partition("\n\n")[0]
    assert set(re.findall(r"`(\w+)`", listed)) == {"temperature", "moisture", *grainfem.Model().terms}
    exec("".join(text for _, text in blocks(page, "python")), script)
    summary = grainfem.run(tomllib.loads(blocks(page, "toml")[0][1]), model=script["model"]).summary
    assert summary["removed_terms"] == ["diffusion"] and len(summary["added_terms"]) == 3


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        ("fit", 30, 60),
        ("compare", 0.005, 0.1),
        ("sweep", 87.8, 88),
        ("optimize", 7.9e6, 8e6),
        ("linearize", 20, 32),
        ("integrate", 41, 42),
    ],
)
def test_its_worked_scripts_run(name, low, high, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert low < runpy.run_path(ROOT / f"docs/examples/{name}.py")["answer"] < high


def test_its_keys_are_the_schemas():
    """`make keys` writes them."""
    script = runpy.run_path(ROOT / "scripts/key_reference.py")
    assert all(page.read_text() == script["rewritten"](page) for page in script["PAGES"])
    text, data = "".join(page.read_text() for page in script["PAGES"]), (ROOT / "docs/data.md").read_text()
    listed = " ".join(script["TABLE"].findall(text)).split()
    in_data = {*TableOptions.model_fields, "value_column"}
    assert all(f"| `{key}`" in data for key in in_data)
    sections = set(re.findall(r"^#+ `\[+(\w+)\]+`$", text, re.MULTILINE))
    assert sections | meanings_of(grainfem.Case).keys() == grainfem.Case.model_fields.keys()
    for table in (table for name, table in case_tables().items() if name in listed and name != "Case"):
        keys = {field.alias or name for name, field in table.model_fields.items()}
        assert keys - in_data <= meanings_of(table).keys(), table


def test_an_editor_is_told_what_a_key_means():
    bed = grainfem.schema()["$defs"]["Bed"]["properties"]
    assert bed["width"]["description"] == bed["length"]["description"]
    assert bed["resistance"]["description"].startswith('The law of airflow is `"ergun"` by default.')


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_its_links_and_paths_lead_somewhere(page):
    text = page.read_text()
    for target, anchor in re.findall(r'(?:\]\(|src=")(?!http)([^)#"]*)#?([\w-]*)', text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE) if anchor else []
        anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
        assert not anchor or anchor in anchors, anchor
    assert [path for path in re.findall(r"`(\w+/[\w/]+\.py)`", text) if not (ROOT / path).exists()] == []


def test_the_gallery_has_every_example():
    assert sorted(re.findall(r" (\w+)\.toml", (ROOT / "docs/gallery.md").read_text())) == sorted(examples())


def test_the_citation_is_of_this_version():
    assert f"\nversion: {grainfem.__version__}\n" in (ROOT / "CITATION.cff").read_text()


COMMANDS = "".join(text for page in PAGES for _, text in blocks(page, "sh"))


@pytest.mark.parametrize("name", [name for name in examples() if f"grainfem run {name}.toml" not in COMMANDS])
@pytest.mark.long
def test_every_example_that_no_page_runs_does_run(name, tmp_path):
    case = grainfem.load(grainfem.new(name, tmp_path))
    # The first tenth of each, loosely: the benchmarks and the validation suite see to accuracy.
    quick = {"time": {"end": case.time.end / 10, "every": case.time.end / 20}, "solver.tolerance": 0.1}
    summary = grainfem.run(case.with_values(quick)).summary
    assert summary["status"] == "ok" and max(summary["energy_balance"], summary["water_balance"]) < 1e-6
