"""What help(), an editor's tooltip and the reference say about each public name."""

import ast
import doctest
import inspect
import pickle
import pydoc
import re
import runpy
from operator import attrgetter

import cloudpickle
import pytest
from helpers import ROOT

import cfsim
from cfsim.help_text import explained
from cfsim.settings import Settings

NAMES = [*cfsim.__all__, "Scenario.replace", "Scenario.with_settings"]
MADE_BY_CFSIM = ("InputError", "Results")  # users never call these, so they have no options
SETTINGS = [name for name in cfsim.__all__ if isinstance(getattr(cfsim, name), type(Settings))]
SCRIPT = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))
REFERENCE = SCRIPT["PAGE"].read_text(encoding="utf-8")


def public(name):
    return cfsim if name == "cfsim" else attrgetter(name)(cfsim)


def options_of(name):
    """By their names in `Args:`, so with the stars of *arrays and **options."""
    if name in MADE_BY_CFSIM:
        return {}
    options = inspect.signature(public(name)).parameters.values()
    return {re.match(r"\**\w+", str(one))[0]: one for one in options if one.name != "self"}


def help_of(thing):
    return pydoc.render_doc(thing, "Help on %s:", renderer=pydoc.plaintext)


@pytest.mark.parametrize("name", NAMES)
def test_args_explains_each_option_and_no_other(name):
    meanings = explained(public(name))
    assert sorted(meanings) == sorted(options_of(name))
    assert all(meanings.values())


@pytest.mark.parametrize("name", NAMES)
def test_args_says_what_a_default_of_none_means(name):
    meanings = explained(public(name))
    optional = [key for key, option in options_of(name).items() if option.default is None]
    assert not [key for key in optional if "None" not in meanings.get(key, "")]


@pytest.mark.parametrize("name", ["cfsim", *NAMES])
def test_the_example_runs(name, tmp_path, monkeypatch):
    """It starts with no names and no files, as it does for a user who pastes it."""
    monkeypatch.chdir(tmp_path)
    doc = inspect.cleandoc(public(name).__doc__)
    assert "\nExample:\n" in doc
    example = doctest.DocTestParser().get_doctest(doc, {"__name__": "example"}, name, None, None)
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    failed, tried = runner.run(example, out=report.append)
    assert tried
    assert not failed, "".join(report)


@pytest.mark.parametrize("name", NAMES)
def test_the_docstring_fits_80_columns_in_help(name):
    room = 72 if "." in name else 76
    assert not [line for line in inspect.getdoc(public(name)).splitlines() if len(line) > room]


@pytest.mark.parametrize("name", cfsim.__all__)
def test_help_shows_no_machinery(name):
    assert not re.findall(r"Annotated|Validator|FieldInfo|model_|_Supports", help_of(public(name)))


@pytest.mark.parametrize("name", SETTINGS)
def test_help_on_settings_is_short_and_complete(name):
    kind = public(name)
    text = help_of(kind)
    assert all(f" {option}: " in text for option in kind.model_fields)
    assert len(text.splitlines()) < len(kind.__doc__.splitlines()) + 60
    # Python prints a method's signature on one line.
    assert not [line for line in text.splitlines() if len(line) > 80 and "(self" not in line]


@pytest.mark.parametrize("name", SETTINGS)
def test_a_tooltip_names_every_option(name):
    """Editors read the source, which lacks the inherited entries that help() is given."""
    kind = public(name)
    written = ast.get_docstring(ast.parse(inspect.getsource(kind)).body[0])
    assert not set(kind.model_fields) - set(re.findall(r"\w+", written))


def test_signatures_hold_the_real_defaults():
    assert str(inspect.signature(cfsim.Bfp)) == '(bits=9, *, rounding="nearest")'
    assert str(inspect.signature(cfsim.Outage)) == "(where, *, start_s=0, end_s=None)"
    assert inspect.signature(cfsim.Stripe).parameters["link"].default == cfsim.Link()
    assert list(inspect.signature(cfsim.Fractional()).parameters) == ["uplink"]


def test_a_users_subclass_keeps_its_help_and_reaches_workers():
    class Wall(cfsim.Stripe):
        """Along a wall.

        Args:
            side: which one.
        """

        side: str = "north"

        def facing(self):
            return self.side

    assert all(word in help_of(Wall) for word in ("facing", "side: ", "order: ", "link: "))
    assert pickle.loads(cloudpickle.dumps(Wall(cpus=2))).replace(side="east").facing() == "east"


def test_the_reference_is_up_to_date():
    assert SCRIPT["with_tables"](REFERENCE) == REFERENCE, "run python docs/make_reference.py"


def test_the_reference_has_a_table_for_every_option():
    tables = [
        name for found in SCRIPT["TABLE"].finditer(REFERENCE) for name in found[2].split(", ")
    ]
    for name in [*SETTINGS, "Drop"]:
        owners = [base.__name__ for base in public(name).__mro__ if base.__name__ in tables]
        listed = [row[0] for owner in owners for row in SCRIPT["rows"](owner)]
        assert sorted(listed) == sorted(options_of(name)), name


def test_the_examples_of_the_reference_run():
    options = REFERENCE.partition("\n## Scenario\n")[2]
    examples = re.findall(r"```python\n(.*?)```", options, re.DOTALL)
    assert examples
    exec("\n".join(examples), {})
