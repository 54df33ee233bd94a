"""Formats 1 and 2 held warnings and notes as plain text. This gives them their codes and the command's syntax.

The patterns are of released wording, so they never change. Nothing else may read a warning's words.
"""

import json
import re
from collections.abc import Iterable
from typing import Any

from ..warning import OTHER, CodedWarning, Severity, coded
from ..wording import Advice, Wording, setting
from .stored_text import to_stored

# The first that matches counts. Those that open with a name of the user's come last.
RELEASED_WARNINGS: tuple[tuple[str, Severity, str], ...] = (
    (
        "restrained_fit",
        "grave",
        r"^(?:The prior conflicts with .*)?The fit does not follow the records(?!.*the scatter that their priors)",
    ),
    ("scattered_shapes", "grave", r"^(?:The prior conflicts with .*)?The fit does not follow the records"),
    ("misfit", "grave", r"^The model does not fit the records"),
    ("prior_conflict", "grave", r"^The prior conflicts with the data"),
    ("mostly_prior", "caution", r"^The answer for .* comes mostly from the prior"),
    ("flat_prior", "grave", r"^A flat prior can leave"),
    ("diverged", "grave", r"^\S+ of \S+ draws diverged"),
    ("chains_disagree", "grave", r"^The chains disagree"),
    ("separate_modes", "grave", r"^The posterior has separate peaks"),
    ("few_effective_draws", "minor", r"^The draws of .* are worth only"),
    ("inexact_integrals", "grave", r"^In a PyMC model the integrals"),
    ("prior_draws_lost", "caution", r"^For \S+ of the draws no lives were found"),
    ("alike_shapes", "caution", r"^The parts seem to age alike"),
    ("masking_trend", "caution", r"^Masking changes with age"),
    ("no_confirmed_cause", "caution", r"^No masked failure has a confirmed cause"),
    ("earlier_fit_unit", "grave", r"^The earlier fit's ages are in"),
    ("level_without_failures", "caution", r"^There are no (?:failures in|known failures of)"),
    ("no_failures", "caution", r"^There are no failures, so"),
    ("shape_rests_on_prior", "caution", r"^The failures are too few, or too alike"),
    ("life_rests_on_prior", "caution", r"^The records cannot show what fraction"),
    ("defective_without_survivors", "caution", r"^The records hold only units that fail by a cutoff"),
    ("defective_not_levelled_off", "caution", r"^The failures of .* have not clearly levelled off"),
    ("defective_fits_later_mode", "caution", r"^The records fit better, by"),
    ("modes_swapped", "caution", r"^In \S+ of the draws .* is not the earlier mode"),
    ("no_estimate", "caution", r"^There is no (?:maximum-likelihood estimate|posterior mode) of"),
    ("weibayes_limit", "caution", r"^With no failures, the"),
    ("mode_on_edge", "grave", r"^The mode of .* lies on an edge"),
    ("search_unsettled", "grave", r"^The search for the maximum did not settle"),
    ("second_mode", "caution", r"^The likelihood has more than one peak"),
    ("likelihood_spike", "caution", r"^The likelihood rises higher still"),
    ("masking_chance_unknown", "caution", r"^Some chances of masking have no estimate"),
    ("resamples_without_estimate", "caution", r"^\S+ of \S+ bootstrap resamples had no"),
    ("inseparable", "caution", r"are inseparable: they are only ever"),
    ("age_column_assumed", "grave", r"^The columns? .* (?:is taken as|could each be) the age"),
    ("missing_start", "caution", r"^A missing start is taken as 0"),
    ("blank_as_survivor", "grave", r"^With no status column, .* is taken to mark a survivor"),
    ("no_fault_found", "caution", r"^No fault was found at"),
    ("modules_not_named", "grave", r"^No record names any of the"),
    ("numbers_as_text", "caution", r"^A column is kept as text"),
    ("decimal_mark_assumed", "grave", r"^In .* whether its comma is a decimal mark"),
    ("role_as_covariate", "grave", r"^The column .* is a covariate of the model"),
    ("count_as_row_number", "caution", r"^The column .* runs 1, 2, 3"),
    ("unused_column", "grave", r"^The column .* is not used"),
    ("status_as_causes", "caution", r"^The column .* is taken to hold the causes"),
    ("column_as_tally", "grave", r"^The column .* is taken to count each row's failures"),
    ("columns_as_components", "grave", r"^The columns .* are taken as one per component"),
    ("triangle_unit_assumed", "grave", r"^The columns are taken to count"),
    ("survivors_with_cutoff", "grave", r"^Each survivor with a cutoff"),
    ("repeated_units", "grave", r"^In .* appears? more than once"),
    ("missing_survivors", "grave", r"^Every unit failed, and the list has"),
    ("set_as_date", "grave", r"^Among the components, .* turned into a date"),
    ("alike_names", "caution", r"^These are read as different components"),
    ("status_not_found", "grave", r"^There is no status column"),
    ("mixed_units", "grave", r"^The ages seem to be in different units"),
    ("records_above_header", "grave", r"^Some rows above the header"),
    ("shipments_left_out", "grave", r"^The triangle has no row for"),
    ("shipped_twice", "caution", r"^The shipments repeat a serial number"),
    ("column_beside_lists", "caution", r"^Failures and survivors are read as two lists"),
    ("tallies_out_of_order", "grave", r"^Wherever the age does not rise"),
    ("removals_left_out", "grave", r"^The units in .* are left out"),
    ("shipments_not_periods", "caution", r"^The labels of the shipments are not periods"),
    ("observed_to_last_cell", "grave", r"^Each shipment is taken to have been watched"),
    ("zeros_as_future", "caution", r"^Later shipments have only zeros"),
    ("blank_as_no_returns", "caution", r"^A blank among the returns"),
    ("returns_stop_early", "caution", r"^The returns stop before the last period"),
    ("returns_left_out", "grave", r"^The returns in .* are left out"),
    ("bands_as_periods", "grave", r"^Each column, such as"),
    ("repeated_shipment", "grave", r"^An earlier period and its quantity are repeated"),
    ("shipments_merged", "grave", r"^Rows of one period are taken as one shipment"),
    ("triangle_starts_late", "grave", r"^The table starts after the first period"),
    ("cumulative_returns", "grave", r"^No shipment's returns ever fall"),
    ("column_as_causes", "grave", r"^Shipments repeat, so"),
    ("titles_as_causes", "caution", r"^The titles .* are taken as causes"),
    ("sheets_as_causes", "caution", r"^The sheets .* have the same shipments"),
    ("already_read", "grave", r"^These records were read already"),
    ("sudden_stop", "grave", r"^Failures all but stop"),
    ("failures_past_limit", "grave", r"^\S+ of the .* came after the age of"),
    ("name_as_set", "caution", r"is read as \d+ components, though"),
    ("words_as_set", "caution", r"is read as a set, though none of its members"),
    ("slash_as_set", "caution", r"is read as the set"),
    ("blank_as_component", "grave", r"is read as a component's name"),
    ("set_as_component", "grave", r"is read as one component\. If it is a set"),
    ("module_as_part", "caution", r"may hold other parts, yet"),
    ("unit_disagrees", "grave", r"only names the unit, and converts nothing"),
    ("tally_ages_assumed", "grave", r"is taken to count the units that failed at exactly"),
    ("total_as_cause", "grave", r"is taken as one more cause"),
    ("idle_option", "caution", r"has no effect, since this is not read as"),
    ("outcome_as_covariate", "grave", r"known only for (?:returns|units that failed)"),
)
_REMEDY_OF_A_MAXIMUM = re.compile(
    r" (?:Use a posterior|A posterior under proper priors \(bm\.sample\) still)[^.]*(?:\.sample\))?\.$"
)
# The reader gave both syntaxes side by side: `ignore="id"` (`--ignore id`).
_READING_OPTION = re.compile(r'`(\w+)=("(?:[^"\\]|\\.)*")?` \((`--[^`]*`)\)')
_MODEL_OPTION = re.compile(r'\b(family|defective|shapes|structure)=("[^"]*"|\[[^\]]*\]|\{[^}]*\})')
_OTHER_SYNTAX = {
    r"bm\.sample's default backend": "--backend interpreter",
    r"bm\.sample": "--method nuts",
    r"\b(priors|fixed)=\{'([^']*)': \.\.\.\}": r'"\2" under "\1" in the --model file',
    r"\b(priors|fixed)=": r'"\1" in the --model file',
    r"defective=True": "`defective = true` in the --model file",
    r"modules=(\{[^}]*\})": r"--modules and a file of the modules and parts \1",
    r"DependentMasking\(\.\.\., trend=True\)": '`trend = true` under "masking" in the --model file',
    r"masking_chances\(method='profile'\) gives limits": "Only Python can give their profile limits",
    r"bound='lower'": "--bound lower",
    r"method='profile'": "--intervals profile",
    r"target_accept=0\.99": "smaller steps",
}


def to_format_3(description: dict[str, Any]) -> dict[str, Any]:
    """Return a file's description as format 3 would hold it. Python's text stays as it was saved."""
    fit, records = description["record"], description["data"]
    columns_of = {text: columns for columns, text in records.get("column_warnings", ())}
    coefficients = [(name, parameter) for name, parameter in description["parameters"] if "[" in parameter]

    def warnings(texts: Iterable[str]) -> list[Any]:
        stored = []
        for text in texts:
            named = [f"{name}.{parameter}" for name, parameter in coefficients if parameter in text and name in text]
            stored.append(to_stored(released_warning(text, columns_of.get(text, named))))
        return stored

    def notes(texts: Iterable[str]) -> list[Any]:
        return [to_stored(_in_both_syntaxes(text)) for text in texts]

    return description | {
        "record": fit | {"warnings": warnings(fit["warnings"]), "priors": notes(fit["priors"])},
        "data": records
        | {
            "warnings": warnings(records["warnings"]),
            "notes": notes(records["notes"]),
            "column_warnings": warnings(columns_of),
        },
    }


def released_warning(text: str, about: Iterable[str] = ()) -> CodedWarning:
    for code, severity, pattern in RELEASED_WARNINGS:
        if re.search(pattern, text, re.DOTALL):
            warning = coded(_in_both_syntaxes(text), code, severity, about)
            warning.fact = _in_both_syntaxes(_REMEDY_OF_A_MAXIMUM.sub("", text))
            return warning
    return OTHER(text)


def _in_both_syntaxes(text: str) -> Wording:
    advice: list[Advice] = []

    def reading_option(found: re.Match[str]) -> str:
        advice.append(Advice("read", found[1], found[2] and json.loads(found[2])))
        return found[3]

    def model_option(found: re.Match[str]) -> str:
        try:
            option = setting("model", found[1], json.loads(found[2]))
        except ValueError:  # a name with a bracket in it cut the value short
            return found[0]
        # What follows this was the second choice, which is no part of the advice.
        if "if this warning stays" not in found.string[: found.start()]:
            advice.extend(option.advice)
        return option.command

    command = _MODEL_OPTION.sub(model_option, _READING_OPTION.sub(reading_option, text))
    for pattern, replacement in _OTHER_SYNTAX.items():
        command = re.sub(pattern, replacement, command)
    return Wording(text, command, advice)
