"""The readings that a message offers, as a user would copy them, and what must hold of each."""

import json
import re
from typing import NamedTuple

import bayes_masked as bm
from bayes_masked.data.records import same_records

_VALUE = r'"(?:[^"\\]|\\.)*"'
_OFFER = re.compile(rf"give ((?:`\w+={_VALUE}`(?:, | and )?)+?)(?:\.|, for ([\d,]+) units?, ([\d,]+) failure)")


class Offer(NamedTuple):
    options: dict[str, str]
    # The units and the failures, unless they are those of the reading in use.
    promised: tuple[int, int] | None
    line: str


def offers_in(message):
    offers = []
    for line in message.split("\n"):
        for settings, *totals in _OFFER.findall(line):
            options = {name: json.loads(value) for name, value in re.findall(rf"`(\w+)=({_VALUE})`", settings)}
            offers.append(Offer(options, tuple(int(n.replace(",", "")) for n in totals) if totals[0] else None, line))
    return offers


def followed(read, message):
    """Each offer of a refusal with its records, once it has been held to its word. `read` takes further options."""
    results = []
    for offer in offers_in(message):
        if offer.promised is None:  # The remedy for a bad cell, which is no reading.
            continue
        data = read(**offer.options)
        assert (data.units, data.failures) == offer.promised, offer
        assert not any(each.code == "status_not_found" for each in data.warnings), offer
        assert not any(each.code == "idle_option" and set(each.about) & offer.options.keys() for each in data.warnings)
        assert ("no survivors" in offer.line) == (data.units == data.failures), offer
        for name in offer.options:
            assert _has_an_effect(read, offer.options, name, data), (name, offer)
        results.append((offer, data))
    return results


def _has_an_effect(read, options, name, data):
    """Whether the table reads otherwise without an option, or else the column that it names is put to use."""
    if name == "status_column" or (name.endswith("_column") and "ignore" in options):
        return options[name] not in data.covariates or f"{options[name]}_again" in data.covariates
    try:
        without = read(**{other: value for other, value in options.items() if other != name})
    except bm.DataError:
        return True
    doubts, allowed = ({(each.code, each.about) for each in records.warnings} for records in (without, data))
    return not (same_records(without, data) and without.components == data.components and doubts <= allowed)
