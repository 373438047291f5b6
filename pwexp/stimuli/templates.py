"""Pages without scripts: the preview and the printed booklet."""

from typing import Any

from pwexp.stimuli.survey import paragraphs


def render_page(package: str, name: str, **values: Any) -> str:
    """Fill one of a package's templates. It may import ``macros.html``, and every value is escaped."""
    import jinja2

    loaders = [jinja2.PackageLoader(owner, ".") for owner in (package, "pwexp.stimuli")]
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["paragraphs"] = paragraphs
    return environment.get_template(name).render(**values)
