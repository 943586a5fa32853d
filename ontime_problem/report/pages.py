"""HTML from templates. Every value is escaped, and no page has a script."""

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
    environment.filters |= {"counted": counted, "show": format}
    environment.globals["version"] = versions().get("ontime-problem", "")
    return environment


def page(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)
