"""The words and codes with which a status says what happened to a unit."""

import re
import unicodedata
from difflib import get_close_matches
from enum import IntEnum
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ...data.candidates import name_key
from ..formats.table import Column, once_per_column
from ..options import Options


class Kind(IntEnum):
    """A status. The first three are the records' own; the others are failures that say how they were seen."""

    FAILED, RUNNING, WITHDRAWN, LEFT, INTERVAL = range(5)


type Kinds = NDArray[np.int8]

# These cannot be a component's name, so they mark a survivor in a column of causes too.
_SURVIVOR = (
    "running,still running,censored,right censored,rightcensored,suspended,suspension,survived,survivor,surviving,"
    "r censored,rcensored,working,alive,unfailed,not failed,no failure,in service,operating,ok,"
    "zensiert,intakt,in betrieb,censuré,suspendu,en service,censurado,suspendido,en servicio,censurato,sospeso"
)
SURVIVOR_WORDS = frozenset(_SURVIVOR.split(","))
_WORDS = {
    Kind.FAILED: "failed,failure,failures,fail,f,exact,exact failure,event,dead,died,death,broken,observed,uncensored,"
    "ausgefallen,ausfall,défaillant,défaillance,en panne,panne,fallo,falla,fallado,falha,guasto,отказ,故障,失效",
    Kind.RUNNING: _SURVIVOR + ",s,c,r,rc,right,susp,cens,censor,suspend,suspensions,removed,active,"
    "run out,runout,pass,passed,good,no event,operational,right cens,uf,unfail,nf,no fail",
    Kind.WITHDRAWN: "withdrawn,withdrawal",
    Kind.LEFT: "left,left censored,leftcensored,l,lc,l censored,lcensored,left cens",
    Kind.INTERVAL: "interval,interval censored,intervalcensored,i,ic,i censored,icensored",
}
KIND_OF_WORD = {word: kind for kind, words in _WORDS.items() for word in words.split(",")}
# The option that defines values of each kind, and what they then mean.
OPTION_OF_KIND = {
    Kind.FAILED: ("failed", "failed"),
    Kind.RUNNING: ("running", "running"),
    Kind.LEFT: ("left_censored", "failed by this age"),
}
TRUTH = dict.fromkeys(("1", "true", "yes", "y", "t"), True) | dict.fromkeys(("0", "false", "no", "n"), False)


@lru_cache(maxsize=4096)
def word(text: str) -> str:
    """A status as it is looked up: `Right-censored.` gives `right censored`, and `1.0` gives `1`."""
    text = name_key(unicodedata.normalize("NFKC", text))
    if number := re.fullmatch(r"\+?(-?\d+)(?:[.,]0*)?(?:e[+-]?0+)?", text):
        return number[1]
    return " ".join(re.split(r"[-_ ]+", text.removesuffix("."))).strip() or text


def given_words(options: Options) -> dict[str, Kind]:
    """The status values that the user defined."""
    given = {kind: options[option] for kind, (option, _) in OPTION_OF_KIND.items() if option in options}
    return {word(text): kind for kind, texts in given.items() for text in texts.split(",")}


def misspelt_status(text: str) -> str | None:
    return next(iter(get_close_matches(text, [each for each in KIND_OF_WORD if len(each) > 4], n=1, cutoff=0.8)), None)


def is_code(words: set[str]) -> bool:
    return all(each in TRUTH or re.fullmatch(r"-?\d", each) for each in words) or words == {"t", "f"}


@once_per_column
def is_flag(column: Column) -> bool:
    """Whether a column holds both true and false, however written, and nothing else but blanks."""
    words = {word(text) for text in column.distinct} - {""} if column.has_few_values(4) else set()
    return len(words) == 2 and (words <= TRUTH.keys() or words == {"t", "f"})


def names_statuses(column: Column) -> bool:
    """Whether a column holds nothing but status words, and enough of them to leave no doubt."""
    words = {word(text) for text in column.distinct} if column.has_few_values(20) else {""}
    kinds = {KIND_OF_WORD.get(each) for each in words}
    has_both = {Kind.FAILED, Kind.RUNNING} <= kinds or bool(words & {"failed", "censored", "suspended"})
    return None not in kinds and has_both
