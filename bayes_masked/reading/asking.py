"""Reading a table, and asking what it leaves open."""

from dataclasses import replace

from ..data.records import Data
from .advice import Adviser, Question, UndecidedError, WordedError
from .formats.table import Table
from .interpret import interpret
from .options import Options
from .request import Request


def read_or_ask(table: Table, request: Request) -> Data:
    """Read a table, and word its questions by trying the other readings."""
    questions: list[Question] = []

    def attempt(options: Options) -> Data:
        data, raised = interpret(table, replace(request, options=options))
        for question in raised:
            if question.is_about_status and not any(each.is_about_status for each in questions):
                raise UndecidedError(question)
        return data

    adviser = Adviser(attempt, request.options, len(table))
    try:
        data, questions = interpret(table, request)
    except UndecidedError as error:
        raise WordedError(adviser.refusal(error.question)) from None
    distinct = {question.problem: question for question in questions}.values()
    warnings = [(question, adviser.warning(question, data)) for question in distinct]
    return replace(
        data,
        warnings=(*data.warnings, *(warning for _, warning in warnings)),
        _column_warnings=tuple(warning for question, warning in warnings if question.lapses),
    )
