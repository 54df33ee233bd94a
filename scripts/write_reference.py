"""Write docs/reference.md from the docstrings of the public names."""

import dataclasses
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import bayes_masked as bm

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
# What these inherit is how the package works, not how it is used.
OWN_MEMBERS_ONLY = ("Family", "DataError", "ModelError")


def signature(name: str, function: Any) -> str:
    """Write a call with its defaults, and without the annotations."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return name
    plain = [p.replace(annotation=p.empty) for p in parameters if p.name not in ("self", "cls")]
    return name + str(inspect.Signature(plain)).replace("<factory>", "{}")


def prose(documented: Any) -> str:
    """Turn a docstring's `Args:` and `Attributes:` sections into lists."""
    text = inspect.getdoc(documented) or ""
    text = re.sub(r"^    ([\w, ]+): ", r"- `\1`: ", text, flags=re.MULTILINE)
    text = re.sub(r"^(Args|Attributes|Returns|Raises):$", r"\1:\n", text, flags=re.MULTILINE)
    return re.sub(r"^ {8}", "  ", text, flags=re.MULTILINE)


def members(kind: type) -> Iterator[tuple[str, Any]]:
    fields = {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    for name, member in inspect.getmembers(kind):
        if not name.startswith("_") and name not in fields and kind.__name__ not in OWN_MEMBERS_ONLY:
            yield name, member


def entries(prefix: str, module: Any, shown: set[Any]) -> Iterator[str]:
    # The package's own names come first, so that one which a submodule imports is not listed there.
    names = getattr(module, "__all__", None) or dir(module)
    for name in sorted(names, key=lambda name: (inspect.ismodule(getattr(module, name)), name.casefold())):
        value = getattr(module, name)
        if name.startswith("_") or not getattr(value, "__module__", getattr(value, "__name__", "")).startswith(
            "bayes_"
        ):
            continue
        if inspect.ismodule(value):
            yield from entries(f"{prefix}.{name}", value, shown) if module is bm else ()
            continue
        if value in shown:
            continue
        shown.add(value)
        made_by_fitting = inspect.isclass(value) and name in ("Data", "Estimate", "Posterior", "Sensitivity", "Study")
        call = "" if made_by_fitting or name.endswith("Error") else f"`{signature(name, value)}`\n\n"
        yield f"## {prefix}.{name}\n\n{call}{prose(value)}"
        inherited = []
        for own, member in members(value) if inspect.isclass(value) else ():
            if member in shown:
                inherited.append(f"`{own}`")
            else:
                shown.add(member)
                call = f"`{signature(own, member)}`\n\n" if callable(member) else ""
                yield f"### {name}.{own}\n\n{call}{prose(member)}"
        if inherited:
            yield f"A `{name}` also has these, as described above: {', '.join(inherited)}."


def page() -> str:
    heading = "# Reference\n\nEvery public name, from its docstring. `scripts/write_reference.py` writes this page."
    return "\n\n".join([heading, *entries("bm", bm, set())]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
