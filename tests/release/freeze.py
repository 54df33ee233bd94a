"""Add all that the package now offers to `surface.json`. `make freeze` runs this, once for each release."""

import json

from release import surface


def merged(released, now):
    """What was released stays as it is, so that freezing can never hide a break."""
    if not (isinstance(released, dict) and isinstance(now, dict)):
        return released
    return {key: merged(released[key], now.get(key)) for key in released} | {
        key: value for key, value in now.items() if key not in released
    }


def written(value, levels=3, indent=""):
    """JSON with a line for each name, so that a release's additions can be read in its commit."""
    if not (levels and value and isinstance(value, dict)):
        return json.dumps(value)
    inner = indent + "  "
    lines = [f"{inner}{json.dumps(key)}: {written(item, levels - 1, inner)}" for key, item in value.items()]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def freeze(now):
    surface.SURFACE.write_text(written(merged(json.loads(surface.SURFACE.read_text()), now)) + "\n")


if __name__ == "__main__":
    freeze({"members": surface.members()} | {name: part() for name, part in surface.PARTS.items()})
