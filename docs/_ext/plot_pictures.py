"""Draw each plot's example on its page."""

import doctest

from sphinx.application import Sphinx


def _add_picture(
    app: Sphinx, what: str, name: str, obj: object, options: object, lines: list[str]
) -> None:
    if not name.startswith("diffcorr.pl."):
        return
    examples = doctest.DocTestParser().get_examples("\n".join(lines))
    code = "".join(example.source for example in examples).splitlines()
    picture = [".. plot::", f"   :alt: The example of {name}", "", *(f"   {c}" for c in code), ""]
    after_summary = lines.index("") + 1
    lines[after_summary:after_summary] = picture


def setup(app: Sphinx) -> dict[str, bool]:
    app.setup_extension("matplotlib.sphinxext.plot_directive")
    app.connect("autodoc-process-docstring", _add_picture)
    return {"parallel_read_safe": True}
