import pytest

from sptmle.errors import InputError


def test_a_member_is_the_estimator_with_its_values_written_in(study):
    grid = {"tolerance": [0.5, "1"], "num_knots": [[10, 5], None], "folds": 5}
    members = study(estimators=[{"name": "sp", "method": "sptmle", "grid": grid}]).estimators
    assert [member.name for member in members] == [
        "sp[folds=5,num_knots=10+5,tolerance=0.5]",
        "sp[folds=5,num_knots=10+5,tolerance=1]",
        "sp[folds=5,num_knots=null,tolerance=0.5]",
        "sp[folds=5,num_knots=null,tolerance=1]",
    ]
    written = [
        {"name": "first", "method": "sptmle", "folds": 5, "num_knots": [10, 5], "tolerance": 0.5},
        {"name": "last", "method": "sptmle", "folds": 5},
    ]
    for member, alone in zip(members[::3], study(estimators=written).estimators, strict=True):
        assert (member.fingerprint, member.describe()) == (alone.fingerprint, alone.describe())


SPLINES = {"transformer": "SplineTransformer", "options": {"n_knots": 3}}


@pytest.mark.parametrize(
    ("entry", "names"),
    [
        ({"name": "tmle", "grid": {"folds": [3]}}, ["tmle[folds=3]"]),
        ({"grid": {"method": ["hal", "tmle"]}}, ["hal", "tmle"]),
        ({"grid": {"method": ["hal", "tmle"], "folds": 3}}, ["hal[folds=3]", "tmle[folds=3]"]),
        ({"name": "x", "grid": {"method": ["hal"]}}, ["x[method=hal]"]),
        (
            {"method": "tmle", "grid": {"basis": ["hal", SPLINES]}},
            ["tmle[basis=hal]", "tmle[basis=SplineTransformer+n_knots:3]"],
        ),
        (
            {"method": "tmle", "grid": {"basis": {"steps": "hal", "smooth": SPLINES}}},
            ["tmle[steps]", "tmle[smooth]"],
        ),
    ],
)
def test_members_are_named_for_what_varies(study, entry, names):
    assert [member.name for member in study(estimators=[entry]).estimators] == names


def test_a_plugins_grid_varies_its_options(study, write):
    write("mine.py", "def mine(replicate, folds, trim): return 0")
    entry = {"plugin": "mine.py:mine", "options": {"trim": 0.1}, "grid": {"folds": ["all", True]}}
    assert {member.name: member.options for member in study(estimators=[entry]).estimators} == {
        "mine[folds=all]": {"trim": 0.1, "folds": "all"},
        "mine[folds=true]": {"trim": 0.1, "folds": True},
    }
    with pytest.raises(InputError, match="trim is both in its grid and outside"):
        study(estimators=[entry | {"grid": {"trim": [1]}}])
    with pytest.raises(InputError, match="Did you mean 'folds'"):
        study(estimators=[entry | {"grid": {"fold": [1]}}])


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"tolerence": [1]}, "'sp': grid: unknown key 'tolerence'. Did you mean 'tolerance'"),
        ({"tolerance": [1, "tight"]}, "'sp': tolerance must be a number, not 'tight'"),
        ({"tolerance": [1, -1]}, r"'sp\[tolerance=-1\]': tolerance must be a number above 0"),
        ({"tolerance": [1, 1.0]}, "lists 1(.0)? twice for tolerance"),
        ({"tolerance": {"a": 1, "b": 1}}, "lists 1 twice for tolerance"),
        ({"tolerance": {"two\nlines": 1}}, "must be visible text"),
        ({"tolerance": []}, "grid, tolerance must not be empty"),
        ({"variance": ["influence", "plug-in"]}, "Did you mean 'plugin'"),
        ({"folds": [5]}, "folds is both in its grid and outside it"),
        ({"basis": {"transformer": "PCA"}}, r"Put this value in a \[list\]"),
        ({"name": ["a"]}, "a grid cannot vary name"),
        ({"tolerance": list(range(1, 41)), "max_steps": list(range(1, 41))}, "the limit is 1000"),
        ({}, "grid must not be empty"),
        ([1, 2], "grid must be a mapping"),
    ],
)
def test_a_mistake_in_a_grid_names_the_fix(study, grid, message):
    with pytest.raises(InputError, match=message):
        study(estimators=[{"name": "sp", "method": "sptmle", "folds": 3, "grid": grid}])


@pytest.mark.parametrize("name", [{}, {"name": "mine"}])
def test_a_grid_needs_a_method(study, name):
    with pytest.raises(InputError, match="needs a method"):
        study(estimators=[name | {"grid": {"folds": [3]}}])
