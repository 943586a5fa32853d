"""MkDocs fills in the command reference and the lessons from their sources."""

import io
import json
import re
from contextlib import redirect_stdout
from pathlib import Path

from ontime_problem.cli import app

EXAMPLES = Path(__file__).parents[1] / "examples"


def lesson(notebook: str, note: str) -> str:
    cells = json.loads((EXAMPLES / notebook).read_text("utf-8"))["cells"]
    forms = {"markdown": "{}", "code": "```python\n{}\n```"}
    first, *rest = (forms[cell["cell_type"]].format("".join(cell["source"])) for cell in cells)
    return "\n\n".join([first, note, *rest])


def included(name: str) -> str:
    """Return a page from the examples, with its headings one level down."""
    return re.sub(r"(?m)^(?=#+ )", "#", (EXAMPLES / name).read_text("utf-8"))


def on_page_markdown(markdown: str, **_: object) -> str:
    if found := re.match(r"<!-- notebook: (\S+) -->(.*)", markdown, re.DOTALL):
        return lesson(*found.groups())
    markdown = re.sub(r"<!-- example: (\S+) -->", lambda found: included(found[1]), markdown)
    if "<!-- commands -->" not in markdown:
        return markdown
    sections = []
    for command in app.registered_commands:
        name = command.callback.__name__
        with redirect_stdout(io.StringIO()) as text:
            app([name, "--help"], prog_name="ontime", standalone_mode=False, terminal_width=90)
        sections.append(f"## ontime {name}\n\n```text\n{text.getvalue()}```\n")
    return markdown.replace("<!-- commands -->", "\n".join(sections))
