"""Print the oldest releases that pyproject.toml allows a user, as constraints for an installer."""

import re
import tomllib
from pathlib import Path

DEVELOPERS_EXTRAS = {"test", "doc", "lint"}


def floors(project: dict) -> list[str]:
    """``name==floor`` for each package that users need; one without a floor is an error."""
    requirements = list(project["dependencies"])
    for extra, needed in project["optional-dependencies"].items():
        if extra not in DEVELOPERS_EXTRAS:
            requirements += needed
    found: dict[str, str] = {}
    for requirement in requirements:
        name = re.split(r"[^\w.-]", requirement)[0]
        if floor := re.search(r">=\s*([\w.]+)", requirement.partition(";")[0]):
            found[name] = floor[1]
        elif name not in {*found, project["name"]}:
            raise ValueError(f"{requirement!r} in pyproject.toml needs a floor (>=).")
    return [f"{name}=={floor}" for name, floor in found.items()]


if __name__ == "__main__":
    text = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
    print(*floors(tomllib.loads(text)["project"]), sep="\n")
