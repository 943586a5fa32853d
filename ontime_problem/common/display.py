"""Text for people: one summary for a terminal and for a notebook, counts and commands."""

import re
import shlex
import sys
from html import escape


class Summarised:
    """Shows its facts as aligned text, and as a table in a notebook."""

    def facts(self) -> dict[str, str]:
        raise NotImplementedError

    def __repr__(self) -> str:
        facts = self.facts()
        width = max(map(len, facts))
        lines = (f"  {name:<{width}}  {value}" for name, value in facts.items())
        return "\n".join([type(self).__name__, *lines])

    def _repr_html_(self) -> str:
        cell = 'style="text-align:left;white-space:pre-wrap"'
        rows = "".join(
            f"<tr><th {cell}>{escape(name)}</th><td {cell}>{escape(value)}</td></tr>"
            for name, value in self.facts().items()
        )
        return f"<table><caption {cell}>{type(self).__name__}</caption>{rows}</table>"


def counted(number: int, noun: str) -> str:
    """Write '1 trip' or '1,204 trips'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def command_line(words: list[str]) -> str:
    """Quote words for the shell of this system."""
    return " ".join(map(_for_cmd, words)) if sys.platform == "win32" else shlex.join(words)


def _for_cmd(word: str) -> str:
    """subprocess.list2cmdline quotes for the program alone, and cmd.exe reads & | < > ^ first."""
    if re.fullmatch(r"[\w./:\\-]+", word):
        return word
    # Quotes do not hide % from cmd.exe, so it stands between them, escaped.
    parts = (re.sub(r'(\\+)(?="|\Z)', r"\1\1", part).replace('"', '""') for part in word.split("%"))
    return "^%".join(f'"{part}"' for part in parts)


def first_few(names: list[str], most: int = 5) -> str:
    return ", ".join(names[:most]) + ", ..." * (len(names) > most)
