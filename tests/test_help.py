"""What help(), an editor's tooltip and the reference say about each public name."""

import ast
import doctest
import inspect
import pickle
import pydoc
import re
import runpy
import tempfile
import textwrap
from operator import attrgetter

import cloudpickle
import pydantic
from helpers import ROOT

import cfsim
from cfsim.help_text import argument_meanings
from cfsim.settings import Settings

NAMES = [*cfsim.__all__, "Scenario.replace", "Scenario.with_settings"]
# Users never call these, so they have no options.
MADE_BY_CFSIM = (cfsim.InputError, cfsim.Results)
SETTINGS = [name for name in cfsim.__all__ if isinstance(getattr(cfsim, name), type(Settings))]
SCRIPT = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))
REFERENCE = SCRIPT["PAGE"].read_text(encoding="utf-8")


def public(name):
    return cfsim if name == "cfsim" else attrgetter(name)(cfsim)


def options_of(thing):
    """Return the parameters by their names in `Args:`, so with the stars of *runs and **changes."""
    if thing in MADE_BY_CFSIM:
        return {}
    options = inspect.signature(thing).parameters.values()
    return {
        re.match(r"\**\w+", str(option))[0]: option for option in options if option.name != "self"
    }


def help_of(thing):
    return pydoc.render_doc(thing, "Help on %s:", renderer=pydoc.plaintext)


def faults_in_docstring(thing):
    """Yield each way in which a docstring breaks the format that help() and the reference need."""
    meanings, options = argument_meanings(thing), options_of(thing)
    for name, option in options.items():
        if not meanings.get(name):
            yield f"Args does not explain {name}"
        elif option.default is None and "None" not in meanings[name]:
            yield f"Args does not say what {name}=None means"
    for name in meanings.keys() - options.keys():
        yield f"Args explains {name}, which is no option"
    is_method = "." in thing.__qualname__.rpartition("<locals>.")[2]
    room = 72 if is_method else 76  # help() indents the text, in a terminal of 80 columns
    for line in inspect.getdoc(thing).splitlines():
        if len(line) > room:
            yield f"a line is longer than {room}: {line}"


def faults_in_help(cls):
    """Yield each way in which help() on a settings class, or its tooltip, fails a user."""
    text = help_of(cls)
    # Editors read the source, which lacks the inherited entries that help() is given.
    tooltip = ast.get_docstring(ast.parse(textwrap.dedent(inspect.getsource(cls))).body[0])
    for option in cls.model_fields:
        if f" {option}: " not in text:
            yield f"help() does not explain {option}"
        if option not in re.findall(r"\w+", tooltip):
            yield f"the tooltip does not name {option}"
    if len(text.splitlines()) >= len(cls.__doc__.splitlines()) + 60:
        yield "help() is far longer than the docstring"
    for line in text.splitlines():
        if len(line) > 80 and "(self" not in line:  # Python prints a method's signature on one line
            yield f"help() has a line that is too long: {line}"


def machinery_in_help(thing):
    """Return the words of pydantic's and typing's internals that help() shows."""
    return set(re.findall(r"Annotated|Validator|FieldInfo|model_|_Supports", help_of(thing)))


def faults_in_example(thing):
    """Run a docstring's example with no names defined, as for a user who pastes it."""
    doc = inspect.cleandoc(thing.__doc__)
    example = doctest.DocTestParser().get_doctest(doc, {"__name__": "example"}, "", None, None)
    if "\nExample:\n" not in doc or not example.examples:
        return ["it has no example"]
    report = []
    doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS).run(
        example, out=report.append
    )
    return report


def assert_no_faults(find_faults, names):
    assert names
    faults = [f"{name}: {fault}" for name in names for fault in find_faults(public(name))]
    assert not faults, "\n".join(faults)


def test_each_docstring_explains_its_options_in_80_columns():
    assert_no_faults(faults_in_docstring, NAMES)


def test_help_on_settings_is_short_and_complete():
    assert_no_faults(faults_in_help, SETTINGS)


def test_help_shows_no_machinery():
    assert_no_faults(machinery_in_help, cfsim.__all__)


def test_each_example_runs_in_an_empty_folder(tmp_path, monkeypatch):
    def in_an_empty_folder(thing):
        monkeypatch.chdir(tempfile.mkdtemp(dir=tmp_path))
        return faults_in_example(thing)

    assert_no_faults(in_an_empty_folder, ["cfsim", *NAMES])


def test_the_checks_find_the_faults_of_a_bad_docstring():
    class Sloppy(pydantic.BaseModel):
        """A class whose first line goes on for longer than the eighty columns of a terminal allow.

        Args:
            limit: the most.
            removed: an option that is gone.

        Example:
            >>> 1 + 1
            3
        """

        limit: int | None = None
        forgotten: int = 0

    assert [fault.partition(":")[0] for fault in faults_in_docstring(Sloppy)] == [
        "Args does not say what limit=None means",
        "Args does not explain forgotten",
        "Args explains removed, which is no option",
        "a line is longer than 76",
    ]
    assert {fault.partition(":")[0] for fault in faults_in_help(Sloppy)} >= {
        "the tooltip does not name forgotten",
        "help() is far longer than the docstring",
        "help() has a line that is too long",
    }
    assert "model_" in machinery_in_help(Sloppy)
    assert "Expected:" in "".join(faults_in_example(Sloppy))
    assert faults_in_example(options_of) == ["it has no example"]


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
        name for match in SCRIPT["TABLE"].finditer(REFERENCE) for name in match[2].split(", ")
    ]
    for name in [*SETTINGS, "Drop"]:
        owners = [base.__name__ for base in public(name).__mro__ if base.__name__ in tables]
        listed = [row[0] for owner in owners for row in SCRIPT["rows"](owner)]
        assert sorted(listed) == sorted(options_of(public(name))), name


def test_the_examples_of_the_reference_run():
    options = REFERENCE.partition("\n## Scenario\n")[2]
    examples = re.findall(r"```python\n(.*?)```", options, re.DOTALL)
    assert examples
    exec("\n".join(examples), {})
