"""MkDocs fills the command reference from the commands' own help, so that it cannot go stale."""

import io
from contextlib import redirect_stdout

from ontime_problem.cli import app


def on_page_markdown(markdown: str, **_: object) -> str:
    if "<!-- commands -->" not in markdown:
        return markdown
    sections = []
    for command in app.registered_commands:
        name = command.callback.__name__
        with redirect_stdout(io.StringIO()) as text:
            app([name, "--help"], prog_name="ontime", standalone_mode=False, terminal_width=90)
        sections.append(f"## ontime {name}\n\n```text\n{text.getvalue()}```\n")
    return markdown.replace("<!-- commands -->", "\n".join(sections))
