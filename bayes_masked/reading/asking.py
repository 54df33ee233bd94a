"""Reading a table, and asking what it leaves open."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..data.records import Data
from ..wording import joined
from .advice import FaultError, Question, Reading, UndecidedError, WordedError
from .adviser import Adviser, Trial
from .columns.headers import Rank, guess_role
from .columns.overview import overview
from .columns.serials import REPEATED_UNITS_WARNING, as_log
from .formats.table import Table, ignoring
from .interpret import interpret
from .layouts import triangle
from .logs.signs import likely_ids
from .options import Options, given_roles
from .request import Request

_SOURCES_OF_AGES = ("time", "start", "end", "in_service", "failure_date")


# Columns are weighed before they are known to be sound, so their sums may overflow. The records are checked afterwards.
@np.errstate(all="ignore")
def read_or_ask(table: Table, request: Request) -> Data:
    """Read a table, and word its questions by trying the other readings."""

    def attempt(options: Options) -> Trial:
        return Trial(*interpret(table, replace(request, options=options)))

    def ways_round(fault: FaultError) -> list[Reading]:
        return _ways_round(fault, table, request.options)

    new_adviser = partial(Adviser, attempt, ways_round, request.options, (len(table), len(table.columns)))
    adviser = new_adviser()
    try:
        present = attempt(request.options)
    except UndecidedError as error:
        question = error.question
    except FaultError as fault:
        if not fault.is_widespread(len(table)):
            raise
        question = Question(fault.wording, ways_round(fault))
    else:
        return _with_warnings(present, adviser)
    offers = adviser.offers(question)
    ids = adviser.columns_questioned(REPEATED_UNITS_WARNING)
    if "id_column" not in request.options and (ids := ids or likely_ids(table, request)):
        # A log has its own words for work, so it starts afresh from the options that were given.
        offers = [*new_adviser().offers(Question(question.problem, [as_log(ids[0])]))[:2], *offers]
    # A triangle's columns are periods, which have no roles to choose from.
    is_triangle = triangle.match(table, request) is not None
    columns = "" if is_triangle else overview(table, request, [offer.options for offer in offers])
    lines = [question.problem, columns, *(offer.sentence for offer in offers), question.otherwise]
    raise WordedError(joined("\n", filter(None, lines)))


def _with_warnings(present: Trial, adviser: Adviser) -> Data:
    distinct = {question.problem: question for question in present.questions}.values()
    warnings = [(question, adviser.warning(question, present)) for question in distinct]
    return replace(
        present.data,
        warnings=(*present.data.warnings, *(warning for _, warning in warnings)),
        _column_warnings=tuple(warning for question, warning in warnings if question.lapses),
    )


def _ways_round(fault: FaultError, table: Table, options: Options) -> list[Reading]:
    """A column that is at fault in many rows may not be what its header suggests.

    A column that is plainly headed as the count, the entry or the like is not offered up, since the records would then
    be read without it. Ages cannot be lost in that way: others must be found.
    """
    guess = guess_role(fault.header)
    if guess is None or not fault.is_widespread(len(table)) or fault.header in given_roles(options).values():
        return []
    may_be_other = guess.role in _SOURCES_OF_AGES or guess.rank == Rank.WEAK
    return [ignoring(column)._replace(doubt=1) for column in table.headed(fault.header)[:1] if may_be_other]
