"""Names in a column of causes that are not those of one part: findings, lists of parts, and modules."""

import re
from collections.abc import Iterable

from ...data.candidates import name_key, parse_set
from ...data.records import CandidateSet
from ...warning import WarningKind
from ...wording import worded
from ..advice import Question, Reading
from ..formats.table import Table, first_few, shown
from ..options import spelled
from ..request import Request
from .hints import folded, is_named
from .modules import parts_of

_FAULT = r"(?:faults?|failures?|trouble|defects?|problems?|errors?|issues?)"
_NO_FAULT = re.compile(
    rf"n ?[dp] ?f|c ?n ?d|(?:n ?[ft] ?f|rtok|neof"
    rf"|no (?:evidence of )?{_FAULT} (?:was )?(?:found|detected|identified|indicated)"
    rf"|no (?:fault|trouble|defect|problem)s?$|no evidence of {_FAULT}"
    rf"|{_FAULT} not (?:found|confirmed|reproduced|duplicated)"
    r"|(?:can ?not|can t|could not|couldn t|unable to|not able to) (?:be )?(?:duplicate|reproduce|replicate)d?"
    r"|not reproducible|(?:re ?)?test(?:ed|s)? (?:ok|okay|good)|nothing found"
    r"|kein(?:en)? (?:fehler|defekt|befund)|ohne befund|fehler nicht (?:feststellbar|reproduzierbar)"
    r"|(?:aucune?|pas de|sans) (?:defaut|panne|anomalie)|(?:sin|sem|ningun) (?:fall[oa]|falha|defecto|defeito|averia)s?"
    r"|nessun (?:difetto|guasto)|geen (?:fout|defect)|inget fel|brak usterki|дефект не обнаружен)(?: .*)?"
    r"|異常なし|再現せず|无故障|未发现故障"
)
_NOT_KNOWN_YET = re.compile(
    r"t ?b ?[da]|pending(?: \w+)*|(?:\w+ ){1,2}pending|to be (?:determined|confirmed|analy[sz]ed|diagnosed)"
    r"|(?:under|in|awaiting) (?:investigation|analysis|review|diagnosis|teardown|progress)|inconclusive|indeterminate"
    r"|not (?:yet )?(?:known|determined|diagnosed|analy[sz]ed|identified|investigated)(?: yet)?"
    r"|undiagnosed|unidentified"
    r"|(?:root )?cause (?:unknown|not found)|unknown (?:cause|failure|mode|part)|unbekannt|unklar|ungeklart"
    r"|inconnue?|indeterminee?|en attente|desconocid[oa]|pendiente|desconhecid[oa]|pendente|sconosciut[oa]"
    r"|onbekend|okand|nieznan[ay]|неизвестно|不明|未知|調査中|待定"
)
_OR = re.compile(r"\s+(?:and/or|or)\s+(?![^()]*\))", re.IGNORECASE)
# These split a name only into names that stand elsewhere on their own.
_MAYBE_OR = re.compile(r"\s*/\s*|\s+(?:oder|ou|o|of|eller|lub|albo|nebo|veya|или)\s+|或者?|または", re.IGNORECASE)

WORDS_AS_SET_WARNING = WarningKind(
    "words_as_set", "caution", 'A name with "or" in it is read as a set, whose members are named nowhere else.'
)
SLASH_AS_SET_WARNING = WarningKind("slash_as_set", "caution", "A name with a slash in it is read as a set.")
MODULES_NOT_NAMED_WARNING = WarningKind(
    "modules_not_named", "grave", "No record names any of the modules that were given."
)
MODULE_AS_PART_WARNING = WarningKind(
    "module_as_part", "caution", "A name that sounds like a module is read as one part."
)


def is_no_fault(text: str) -> bool:
    return len(text) < 200 and bool(_NO_FAULT.fullmatch(folded(text)))


def is_not_known_yet(text: str) -> bool:
    return len(text) < 200 and bool(_NOT_KNOWN_YET.fullmatch(folded(text)))


class Names:
    """Turns the names in each cell into parts, and remembers what to say of them."""

    def __init__(
        self, table: Table, request: Request, written: Iterable[CandidateSet], headers: tuple[str, ...]
    ) -> None:
        """`written` are the sets of all the cells, as they stand, in the columns with these headers."""
        self._headers = headers
        self._table, self._modules = table, request.modules
        self._separator = request.options.get("set_separator")
        self._is_defined = request.defines
        self._written = {name_key(name) for members in written for name, _ in members}
        self._met: dict[str, str] = {}
        self._not_known: dict[str, None] = {}

    def resolve(self, text: str, members: CandidateSet) -> CandidateSet:
        """The parts that a cell suspects. A name in quotes is never split."""
        if '"' not in text and self._separator != "|":
            members = tuple(each for member in members for each in self._split(member))
        findings = [name for name, _ in members if self._is_finding(name)]
        if findings:
            self._not_known |= dict.fromkeys(filter(is_not_known_yet, findings))
            return ()
        self._met |= {name_key(name): name for name, _ in members}
        return parts_of(members, self._modules or {})

    def _stands_alone(self, name: str) -> bool:
        return name_key(name) in self._written or self._is_defined(name)

    def _is_finding(self, name: str) -> bool:
        return not self._is_defined(name) and (is_no_fault(name) or is_not_known_yet(name))

    def _split(self, member: tuple[str, int | None]) -> CandidateSet:
        name, pieces = member
        if self._is_defined(name) or self._is_finding(name):
            return (member,)
        one_name = Reading("it is one name", {"set_separator": "|"})
        if len(parts := _OR.split(name)) > 1:
            if not any(map(self._stands_alone, parts)):
                problem = f"{shown(name)} is read as a set, though none of its members is named elsewhere."
                self._table.questions.append(
                    Question(problem, [one_name], kind=WORDS_AS_SET_WARNING, columns=self._headers)
                )
        elif len(parts := _MAYBE_OR.split(name)) > 1 and all(map(self._stands_alone, parts)):
            problem = f"{shown(name)} is read as the set {'|'.join(parts)}."
            if "/" in name:
                self._table.questions.append(
                    Question(
                        problem,
                        [Reading("it is", {"set_separator": "/"}), one_name],
                        kind=SLASH_AS_SET_WARNING,
                        columns=self._headers,
                    )
                )
            else:
                self._table.notes.append(problem)
        else:
            return (member,)
        return parse_set("|".join(parts) + (f"*{pieces}" if pieces else ""), "|")

    def remark(self) -> None:
        if self._not_known:
            self._table.notes.append(f"Read {first_few(self._not_known)} as a cause that is not known.")
        modules = self._modules
        if modules and not modules.keys() & self._met.keys():
            self._table.warn(
                MODULES_NOT_NAMED_WARNING,
                worded(
                    "No record names any of the {}, which are {}. Spell them as the records do; in a table, the "
                    "module comes first and then the part.",
                    spelled("modules"),
                    first_few(modules),
                ),
                self._headers,
            )
        likely = [name for name in self._met.values() if _sounds_like_a_module(name) and not self._is_defined(name)]
        if likely and modules != {} and len(likely) < len(self._met):
            self._table.warn(
                MODULE_AS_PART_WARNING,
                worded(
                    "{} may hold other parts, yet each name is read as one part beside them. If diagnosis stopped at "
                    "a module, list its parts with {}. If there are no modules, give {}; to keep one as a part, list "
                    "it as its own only part.",
                    first_few(likely),
                    spelled("modules"),
                    spelled("modules", "none"),
                ),
                self._headers,
            )


def _sounds_like_a_module(name: str) -> bool:
    """`Power board` and `Netzteilplatine` do. A bare `board`, and `motherboard`, are as likely to be parts."""
    words = folded(name).split()
    if len(words) == 1:
        return bool(re.fullmatch(r"\w+(?:platine|baugruppe|modul)", words[0]))
    # English puts the noun last, so that `Board connector` is a part. The Romance languages put it first.
    nouns = [word for word in words if len(word) > 1 and not word.isdigit()][-1:]
    is_romance = bool(words) and words[0] in ("carte", "placa", "tarjeta", "scheda", "modulo", "плата", "модуль")
    return is_romance or any(is_named(noun, "module") for noun in nouns)
