"""HTML from templates. Every value is escaped, and a page may run no script but its own."""

import base64
import hashlib
from functools import cache
from typing import Any

import jinja2

from ..common.display import counted
from ..common.versions import versions


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"counted": counted, "show": format, "sha256": _sha256}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.globals["version"] = versions().get("ontime-problem", "")
    return environment


def _sha256(text: str) -> str:
    return base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()


def page(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)
