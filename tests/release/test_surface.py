"""All that the first release offered to programs is still there. Additions pass, so surface.json is never rewritten."""

import json
from pathlib import Path

import pytest
from release import surface
from release.recorded import assert_still_holds

RELEASED = json.loads(Path(__file__).with_name("surface.json").read_text())


@pytest.mark.parametrize("owner", RELEASED["members"])
def test_names_and_signatures(owner):
    holder = surface.owners()[owner]
    for name, released in RELEASED["members"][owner].items():
        assert hasattr(holder, name)
        assert name in getattr(holder, "__all__", [name])
        if released is not None:
            now = surface.signature(getattr(holder, name))
            assert_still_holds(now, released, where=name)
            added = {key: now[key] for key in now.keys() - released.keys()}
            required = [key for key, text in added.items() if " = " not in text and "variadic" not in text]
            assert not required, f"{name} has new parameters without a default"


@pytest.mark.parametrize("part", surface.PARTS)
def test_what_programs_read(part):
    assert_still_holds(surface.PARTS[part](), RELEASED[part], where=part)
