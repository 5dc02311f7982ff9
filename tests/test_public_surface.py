"""What users may rely on. Lines may be added to public_surface.txt, but never changed."""

import inspect
import re

import typer
from helpers import DATA, ROOT, small

import cfsim
from cfsim import cli
from cfsim.protocols.receivers import SCHEMES
from cfsim.results.records import COLUMNS
from cfsim.results.trace.writer import SCHEMA
from cfsim.settings import Settings


def default(value):
    return "" if value is inspect.Parameter.empty else f" = {value!r}"


def surface():
    for name in cfsim.__all__:
        thing = getattr(cfsim, name)
        yield name
        settings = inspect.isclass(thing) and issubclass(thing, Settings)
        for option, field in thing.model_fields.items() if settings else ():
            simple = not field.is_required() and not isinstance(field.default, Settings | dict)
            yield f"{name}({option}{default(field.default) if simple else ''})"
        if name not in ("InputError", "Results"):
            call = thing.__init__ if inspect.isclass(thing) else thing
            parameters = [
                p for p in inspect.signature(call).parameters.values() if p.name != "self"
            ]
            for place, p in enumerate(parameters):
                if p.kind is p.POSITIONAL_OR_KEYWORD:
                    yield f"{name}({place}: {p.name}{default(p.default)})"
                elif p.kind is p.KEYWORD_ONLY:
                    yield f"{name}({p.name}{default(p.default)})"
    for name, command in typer.main.get_command(cli.app).commands.items():
        yield f"cfsim {name}"
        yield from (
            f"cfsim {name} {flag}" for p in command.params for flag in p.opts if "--" in flag
        )
    yield from (f"receiver {name}" for name in SCHEMES)
    yield from (f"{name}.csv {column}" for name, columns in COLUMNS.items() for column in columns)
    yield from (f"trace.parquet {column}" for column in SCHEMA.names)
    yield from (f"summary {column}" for column in cfsim.run(small(blocks=1)).summary)


def test_the_surface_is_the_pinned_one():
    pinned = (DATA / "public_surface.txt").read_text(encoding="utf-8")
    assert sorted(surface()) == sorted(pinned.splitlines())


def test_the_docs_name_all_of_it():
    docs = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    words = {word for line in surface() for word in re.findall(r"[\w-]+", line.partition(" = ")[0])}
    assert not {word for word in words if not word.isdigit() and word not in docs}


def test_plug_ins_get_the_promised_attributes():
    received_by_role = {}

    def noting(role, answer):
        def plugin(view):
            received_by_role[role] = view
            return answer(view)

        return plugin

    class Noting(cfsim.Protocol):
        def send(self, ap):
            received_by_role["ap"] = ap
            return cfsim.Payload(ap.y)

        def finish(self, cpu, received):
            received_by_role["cpu"] = cpu

    combining = cfsim.Receiver("mine", level=4, combiner=noting("known", lambda known: known.h_hat))
    scenario = small(
        receivers=[combining, cfsim.Receiver("whole", protocol=Noting())],
        estimator=noting("pilots", lambda ap: ap.z[:, ap.pilot]),
        power_control=noting("uplink", lambda uplink: uplink.power_mw),
        blocks=1,
    )
    cfsim.run(scenario)
    promised = {
        "known": "h_hat C E power_mw",
        "pilots": "z R pilot pilot_power_mw tau_p",
        "uplink": "drop tau_c tau_p pilot pilot_power_mw power_mw serves",
        "ap": "index block ues power_mw R C E pilots y h_hat weights combiner beliefs",
        "cpu": "index block ues power_mw aps serves pilots decode",
    }
    for role, names in promised.items():
        assert all(hasattr(received_by_role[role], name) for name in names.split()), role
    assert (
        received_by_role["ap"].y.shape,
        received_by_role["ap"].R.shape,
        received_by_role["known"].h_hat.shape,
    ) == (
        (2, 24),
        (4, 2, 2),
        (12, 4),
    )


def test_the_plug_in_page_runs(tmp_path):
    page = (ROOT / "docs" / "plugins.md").read_text(encoding="utf-8")
    code = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    (tmp_path / "page.py").write_text("\n".join(code), encoding="utf-8")
    scenario = cfsim.load_scenario(tmp_path / "page.py").replace(
        blocks=20, training_blocks=20, drops=2
    )
    assert (cfsim.run(scenario, jobs=2).summary.se_mean > 0.5).all()
