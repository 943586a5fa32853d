"""Writes the manual's generated pages: the API, the commands and the lessons.

They are stored whole, because people read them as plain files. A test checks that they are current.
"""

import inspect
import json
import re
from functools import cached_property
from importlib import import_module
from pathlib import Path

import typer.main

from ontime_problem.cli import app, flags
from ontime_problem.common.files import write_files

ROOT = Path(__file__).parents[1]
GENERATED = "<!-- Written by tools/build_reference.py. Edit its sources, and run it again. -->"

# Each section's module, and the public names in it.
API = {
    "History": ("ontime_problem", "read_history synthetic_history History"),
    "The problem": ("ontime_problem", "TimetableProblem Layout Group Rules Criterion Replay"),
    "Solving": ("ontime_problem", "solve Objective SharedDays Result Record"),
    "Planning": ("ontime_problem", "optimize as_plan Plan score Score write_report"),
    "Comparing": ("ontime_problem", "compare sweep watch Watch Comparison load_suite Instance"),
    "Moves": (
        "ontime_problem.moves",
        "random_day mutate cross_periods mutate_many cross_parts shift_timepoint shift_onwards trade_minutes "
        "shift_periods copy_neighbour nudge_boundary merge_and_split",
    ),
    "Plots": (
        "ontime_problem.plots",
        "plot_day plot_buses plot_landscape plot_convergence plot_delays plot_time_distance plot_front",
    ),
    "Testing": ("ontime_problem.testing", "check_solver"),
    "pymoo": (
        "ontime_adapters.pymoo",
        "PymooProblem integer_operators route_operators RouteSampling RouteCrossover "
        "RouteMutation parts_operators PartsCrossover solver",
    ),
    "DEAP": ("ontime_adapters.deap", "toolbox"),
    "pyswarms": ("ontime_adapters.pyswarms", "cost_and_bounds"),
    "Any library": ("ontime_adapters.glue", "to_minutes real_bounds restarts"),
    "Two objectives": (
        "ontime_adapters.tradeoff",
        "TradeOffProblem nsga2_front exact_front hypervolume_ratio",
    ),
}
CONSTRUCTED = (
    "Rules",
    "Criterion",
    "Objective",
    "SharedDays",
)  # of the project's own classes, those that users call
INTERNAL = {"facts", "account", "close", "hits", "tests", "swept_solver"}

API_INTRODUCTION = """# Python API

This page is the public interface. Any other module, name or attribute is internal and may change, and
so is anything here that is marked as internal. Bad input raises `InputError`, which is a `ValueError`.
A front is an array with a row of (minutes, on-time share) for each point, by ascending minutes."""

COMMANDS_INTRODUCTION = """# Commands

This page lists the flags of each command, as `ontime COMMAND --help` does.

Bad input ends a command with one message and exit code 2. `compare` and `sweep` exit with 1 if every run failed.
`optimize` exits with 1 if trips changed but it could write none of them to the feed, or if the written feed fails
[its check](planning.md#check-it). A command writes its outputs under temporary names and then moves them into place,
so Ctrl-C or a full disk leaves earlier outputs whole."""
SHARED_FLAGS = {"Flags for reading records": flags.reading, "Flags for the rules": flags.ruling}


def call(name, function):
    """Write a signature without its annotations, which differ between versions of Python."""
    parameters = [
        one.replace(annotation=one.empty)
        for one in inspect.signature(function).parameters.values()
        if one.name != "self"
    ]
    text = re.sub(r"<class '[\w.]*\.(\w+)'>", r"\1", str(inspect.Signature(parameters)))
    return f"`{name}{text}`"


def prose(documented):
    """Turn a docstring's NumPy sections into lists."""
    text = re.sub(
        r"(?m)^(Parameters|Attributes)\n-+\n", r"\1:\n\n", inspect.getdoc(documented) or ""
    )

    def item(found):
        names = ", ".join(f"`{name}`" for name in found[1].split(", "))
        return f"- {names}: {' '.join(found[2].split())}\n"

    return re.sub(r"(?m)^([\w, ]+)\n((?:    .*\n?)+)", item, text).strip()


def members(kind):
    for name, member in vars(kind).items():
        if name.startswith("_") or name in INTERNAL:
            continue
        if isinstance(member, property | cached_property):
            title = f"`{kind.__name__}.{name}`"
        elif inspect.isroutine(member):
            member = getattr(kind, name)
            title = call(f"{kind.__name__}.{name}", member)
        else:
            continue
        if (text := prose(member)) and not text.startswith("Internal"):
            yield f"**{title}**\n\n{text}"


def api():
    contents = (f"[{heading}](#{heading.lower().replace(' ', '-')})" for heading in API)
    parts = [API_INTRODUCTION, f"The sections are {', '.join(contents)}."]
    for heading, (module, names) in API.items():
        parts.append(f"## {heading}\n\nImport these from `{module}`.")
        for name in names.split():
            thing = getattr(import_module(module), name)
            parts.append(f"### {name}")
            if not inspect.isclass(thing):
                parts += [call(name, thing), prose(thing)]
                continue
            if name in CONSTRUCTED or (module != "ontime_problem" and "__init__" in vars(thing)):
                parts.append(call(name, thing.__init__))
            parts += [prose(thing), *members(thing)]
    return parts


def flag(parameter):
    """Return a flag or an argument as it is typed, and its help with any default."""
    typed, text = parameter.metavar or parameter.name.upper(), parameter.help or ""
    if parameter.param_type_name == "option":
        names = " / ".join([*parameter.opts, *parameter.secondary_opts])
        typed = names if parameter.is_flag else f"{names} {typed}"
        if parameter.required:
            text += " Required."
        elif parameter.default not in (None, "") and not parameter.is_flag:
            text += f" [default: {parameter.default}]"
    text = re.sub(r"\s*\[default: (.*)\]$", r" Default: \1.", text).strip()
    return f"- `{typed}`: {text}"


def commands():
    parts, shared = [COMMANDS_INTRODUCTION], {}
    for name, command in typer.main.get_command(app).commands.items():
        lines = {parameter.name: flag(parameter) for parameter in command.params}
        for heading, group in SHARED_FLAGS.items():
            names = inspect.signature(group).parameters
            if names.keys() <= lines.keys():
                shared[heading] = [lines.pop(one) for one in names]
                anchor = heading.lower().replace(" ", "-")
                lines[heading] = f"- It also takes the [{heading.lower()}](#{anchor})."
        parts += [f"## ontime {name}", inspect.cleandoc(command.help), "\n".join(lines.values())]
    for heading, lines in shared.items():
        parts += [f"## {heading}", "\n".join(lines)]
    return parts


def cells_of(notebook):
    return json.loads((ROOT / "examples" / notebook).read_text("utf-8"))["cells"]


def picture_of(notebook, cell):
    """Where draw_pictures.py puts a cell's output, if the cell's metadata describes a picture."""
    if "picture" in cell["metadata"]:
        return f"images/lessons/{Path(notebook).stem}-{cell['id']}.png"
    return None


def lesson(notebook):
    forms, parts = {"markdown": "{}", "code": "```python\n{}\n```"}, []
    for cell in cells_of(notebook):
        # A last semicolon only keeps Jupyter from printing a plot's axes.
        parts.append(forms[cell["cell_type"]].format("".join(cell["source"]).removesuffix(";")))
        if picture := picture_of(notebook, cell):
            parts.append(f"![{cell['metadata']['picture']}](../{picture})")
    note = (
        f"To work through this lesson, run `ontime examples` and open `{notebook}` in Jupyter.\n"
        "The exercises have [worked answers](answers.md)."
    )
    return [parts[0], note, *parts[1:]]


def answers():
    parts = [
        "# Worked answers",
        "These answer the exercises of the lessons. `ontime examples --answers` copies them too.",
    ]
    for path in sorted((ROOT / "examples/answers").glob("lesson*.md")):
        # Headings go one level down. Between the fences are comments, which stay as they are.
        pieces = path.read_text("utf-8").strip().split("```")
        pieces[::2] = [re.sub(r"(?m)^(?=#+ )", "#", piece) for piece in pieces[::2]]
        parts.append("```".join(pieces))
    return parts


def pages():
    parts = {
        "api.md": api(),
        "commands.md": commands(),
        "lessons/timetabling.md": lesson("lesson.ipynb"),
        "lessons/ga-and-swarm.md": lesson("lesson_ga_and_swarm.ipynb"),
        "lessons/noise.md": lesson("lesson_noise.ipynb"),
        "lessons/answers.md": answers(),
    }
    return {
        name: "\n\n".join([*filter(None, own), GENERATED]) + "\n" for name, own in parts.items()
    }


if __name__ == "__main__":
    write_files(ROOT / "docs", pages())
