"""The manual agrees with the code: its references are complete, and its examples and links work."""

import re
from functools import cache
from itertools import groupby
from pathlib import Path

import pytest
import yaml

import sptmle
from sptmle.estimators import settings
from sptmle.reporting.measures.performance import MEASURES
from sptmle.study import limits
from sptmle.study.config import load_study, resolve_study
from sptmle.study.estimators.built_in import ESTIMATED_AS
from sptmle.study.file.schema import schema
from sptmle.study.file.yaml_file import parse_yaml
from sptmle.study.formula.distributions import DISTRIBUTIONS, signature
from sptmle.study.formula.functions import FUNCTIONS
from sptmle.study.replicate import run_replicate

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
EXAMPLES = ROOT / "config" / "examples"
README, REFERENCE, GUIDE = ROOT / "README.md", DOCS / "study-file.md", DOCS / "studies.md"
PAGES = [README, *sorted(DOCS.glob("*.md"))]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
SMALL = {"results": "out", "replicates": 1, "sample_sizes": [60]}
SMALL |= {"dgps": ["linear"], "estimators": ["tmle"]}


@cache
def text(page):
    return page.read_text("utf-8")


def sections(page):
    """The text under each heading, up to the next one of any level."""
    parts = re.split(r"^#+ (.*)\n", FENCED.sub("", text(page)), flags=re.MULTILINE)
    return list(zip(parts[1::2], parts[2::2], strict=True))


def blocks(page, language):
    return [body for kind, body in FENCED.findall(text(page)) if kind == language]


def rows(page, first_column):
    """Of every table that starts with this column: the heading above it, and a row's cells."""
    for heading, body in sections(page):
        for is_table, lines in groupby(body.splitlines(), lambda line: line.startswith("|")):
            table = [line.strip("| ").split(" | ") for line in lines]
            if is_table and table[0][0] == first_column:
                yield from ((heading, dict(zip(table[0], row, strict=False))) for row in table[2:])


def quoted(cell):
    return re.findall(r"`([^`]+)`", cell)


def listed(page, column):
    return {name for _, row in rows(page, column) for name in quoted(row[column])}


def schema_keys(rule, path=""):
    """Each key with those above it, as in `dgps.clusters.size`."""
    if "$ref" in rule:
        rule = schema()["$defs"][rule["$ref"].rpartition("/")[2]]
    if rule.get("type") == "array":
        yield from schema_keys(rule["items"], path)
    for key, inner in rule.get("properties", {}).items():
        yield path + key
        yield from schema_keys(inner, f"{path}{key}.")


def test_the_reference_has_every_key_and_no_other():
    above = {"Keys of a study": "", "Estimators": "estimators.", "`roles`": "dgps.roles."}
    documented = {
        above.get(heading, "dgps.") + key
        for heading, row in rows(REFERENCE, "key")
        for key in quoted(row["key"])
    }
    documented |= {f"estimators.{name}" for name in listed(REFERENCE, "setting")}
    keys = set(schema_keys(schema()))
    within_settings = {key for key in keys if re.match(r"estimators\.\w+\.", key)}
    assert documented == keys - within_settings

    # Those are shown by example, as in {learner: glm, terms: [...]}.
    shown = dict(sections(REFERENCE))["Learners"] + dict(sections(REFERENCE))["Settings"]
    shown += "".join(block for block in blocks(REFERENCE, "yaml") if "basis" in block)
    inner = {key.rpartition(".")[2] for key in within_settings}
    assert inner <= set(re.findall(r"(?:{|, )(\w+): ", shown))


@pytest.mark.parametrize(
    ("page", "column", "names"),
    [
        (REFERENCE, "estimand", [*settings.ESTIMANDS, *ESTIMATED_AS]),
        (REFERENCE, "method", settings.METHODS),
        (REFERENCE, "learner", settings.LEARNERS),
        (REFERENCE, "variance", settings.VARIANCES),
        (REFERENCE, "distribution", [signature(name) for name in DISTRIBUTIONS]),
        (DOCS / "outputs.md", "measure", MEASURES),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_reference_has_every_part_and_no_other(page, column, names):
    assert listed(page, column) == set(names)


def test_the_reference_has_every_function_and_no_other():
    assert {call.partition("(")[0] for call in listed(REFERENCE, "function")} == set(FUNCTIONS)


def stated_default(row):
    """None where the reference describes it in words."""
    value = re.fullmatch(r"`([^`]+)`", row.get("default", ""))
    return value and parse_yaml(value[1], "default")


def test_the_reference_states_each_settings_owner_and_default():
    documented = {
        (row.get("method", "").strip("`"), name): stated_default(row)
        for _, row in rows(REFERENCE, "setting")
        for name in quoted(row["setting"])
    }
    owners = {name: settings.settings_of(kind) for name, kind in settings.METHODS.items()}
    assert documented == {
        (method, name): default
        for method, defaults in (owners | {"": settings.SHARED}).items()
        for name, default in defaults.items()
    }


def test_the_reference_states_the_studys_defaults():
    table = [row for heading, row in rows(REFERENCE, "key") if heading == "Keys of a study"]
    stated = {quoted(row["key"])[0]: stated_default(row) for row in table if stated_default(row)}
    keys = schema()["properties"]
    assert stated == {key: rule["default"] for key, rule in keys.items() if "default" in rule}
    required = [quoted(row["key"])[0] for row in table if row["default"] == "Required"]
    assert required == schema()["required"]


def test_the_reference_states_the_limits():
    stated = {row["what"].split(",")[0]: row["at most"] for _, row in rows(REFERENCE, "what")}
    actual = {
        "Sample sizes": limits.MAX_SAMPLE_SIZES,
        "A sample size": schema()["properties"]["sample_sizes"]["items"]["maximum"],
        "Cells": limits.MAX_CELLS,
        "Estimates in a cell": limits.MAX_CELL_ROWS,
        "Estimates in all": limits.MAX_ROWS,
        "Jobs": limits.MAX_JOBS,
    }
    assert {what: stated[what] for what in actual} == {x: f"{n:,}" for x, n in actual.items()}


@pytest.fixture
def example(tmp_path):
    """Loads a page's YAML, which may be part of a study, beside the files that it names."""
    table = "age,city,body mass,smoker\n" + "30,Oslo,70,no\n60,Bern,80,yes\n" * 2
    (tmp_path / "cohort.csv").write_text(table)
    (tmp_path / "mine.py").write_text("\n".join(blocks(REFERENCE, "python")))
    (tmp_path / "sim.py").write_text("\n".join(blocks(GUIDE, "python")))
    (tmp_path / "sim.R").write_text("\n".join(blocks(DOCS / "r.md", "r")))

    def load(page, holding, **changes):
        (block,) = [block for block in blocks(page, "yaml") if holding in block]
        return resolve_study(SMALL | parse_yaml(block, page.name) | changes, tmp_path)

    return load


def estimates(study, n, estimand):
    rows = run_replicate(study.seed, study.dgps[-1], n, 1, estimand, study.estimators)
    assert [row["error"] for row in rows] == [None] * len(rows)
    return [row["estimate"] for row in rows]


@pytest.mark.parametrize(
    ("page", "block"),
    [
        pytest.param(
            page, block, id=f"{page.stem}-{number}", marks=[pytest.mark.r] * (".R:" in block)
        )
        for page in PAGES
        for number, block in enumerate(blocks(page, "yaml"), 1)
    ],
)
def test_a_yaml_example_loads_and_runs(example, page, block):
    study = example(page, block)
    n = study.sample_sizes[0]
    assert len(estimates(study, n, study.estimands[0])) == len(study.estimators)


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("mismeasured", 1),
        ("clinic", 0.5),
        ("informative_censoring", -0.1611),
        ("cluster_trial", 1),
        ("drop_out", 1),
    ],
)
def test_the_references_dgps_have_their_truths(example, name, truth):
    (dgp,) = example(REFERENCE, f"name: {name}", estimand="ate").dgps
    assert dgp.truth("ate", None, 50).value == pytest.approx(truth, abs=1e-4)


def test_the_references_plug_ins_find_their_truth(example):
    study = example(REFERENCE, "mine.py:ageing")
    assert study.dgps[-1].truth("mean1", None, 50).value == pytest.approx(2, abs=1e-4)
    for row in run_replicate(1, study.dgps[-1], 200, 1, "mean1", study.estimators):
        assert row["estimate"] == pytest.approx(2, abs=4 * row["se"])


def test_the_guides_own_functions_find_their_truth(example):
    assert estimates(example(GUIDE, "sim.py:draw"), 5000, "ate") == pytest.approx([1, 1], abs=0.15)


def test_the_guides_first_study_is_the_shipped_one(example):
    shipped = load_study(EXAMPLES / "kang_schafer.yaml")
    assert example(GUIDE, "name: kang_schafer").resolved() == shipped.resolved()


def test_the_guide_lists_every_shipped_example():
    assert listed(GUIDE, "file") == {path.name for path in EXAMPLES.glob("*.yaml")}


def test_the_r_guide_shows_what_init_writes():
    for path in (ROOT / "workflow" / "template" / "r").iterdir():
        assert text(path).partition("\n")[2].strip() in text(DOCS / "r.md")


def anchors(page):
    """As GitHub makes them from the headings."""
    titles = [title.lower() for title, _ in sections(page)]
    slugs = [re.sub(r"[^\w\- ]", "", title).replace(" ", "-") for title in titles]
    repeats = [slugs[:place].count(slug) for place, slug in enumerate(slugs)]
    return {f"{slug}-{n}" if n else slug for slug, n in zip(slugs, repeats, strict=True)}


def links(page):
    prose = re.sub(r"`[^`\n]*`|\$\$.*?\$\$", "", FENCED.sub("", text(page)), flags=re.DOTALL)
    return [link for link in re.findall(r"\]\(([^)\s]+)\)", prose) if "://" not in link]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_somewhere(page):
    def resolves(link):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        return target.exists() and (not anchor or anchor in anchors(target))

    assert [link for link in links(page) if not resolves(link)] == []


def test_the_readme_leads_to_every_page():
    assert set(PAGES[1:]) <= {ROOT / link for link in links(README)}


def test_the_code_names_only_pages_that_exist():
    folders = "sptmle", "workflow", "profiles", "config", "benchmarks", "tests"
    files = [path for folder in folders for path in (ROOT / folder).rglob("*")]
    named = {
        (str(path.relative_to(ROOT)), name)
        for path in files
        if path.suffix in (".py", ".smk", ".yaml", ".html", ".md")
        for name in re.findall(r"\bdocs/[\w-]+\.md", path.read_text("utf-8"))
    }
    assert named and [pair for pair in named if not (ROOT / pair[1]).exists()] == []


def test_the_citation_is_of_this_version():
    assert yaml.safe_load(text(ROOT / "CITATION.cff"))["version"] == sptmle.__version__
