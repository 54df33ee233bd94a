"""The answers that a study can measure beside the parameters, such as `B10` or `reliability(1000)`."""

import re
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .. import checks
from ..errors import ModelError
from ..fits.state import state_of
from ..model.diagnoses import SYSTEM
from ..results.answers import Answers

_FORM = re.compile(r"(reliability|share|forecast)(?:\((.+)\))?|B(.+)")


@dataclass(frozen=True)
class Question:
    """`argument` is an age, a horizon or a fraction failed. With None, an age follows the oldest in the records."""

    text: str
    kind: str
    argument: float | None

    @classmethod
    def of(cls, stated: object) -> "Question":
        text = checks.text(stated, "An answer")
        try:
            if not (match := _FORM.fullmatch(text)):
                raise ValueError(text)
            number = None if (written := match[2] or match[3]) is None else float(written)
        except ValueError:
            raise ModelError(
                f"A study cannot measure the answer {text!r}. Choices: reliability, share and forecast, each alone or "
                "with an age as in reliability(1000), and B-lives such as B10."
            ) from None
        if match[1]:
            return cls(text, match[1], None if number is None else checks.number(number, f"The age of {text}", above=0))
        return cls(text, "life", checks.number(number, f"The % of {text}", above=0, below=100) / 100)

    def age(self, oldest: float) -> float:
        return self.argument or (2 * oldest if self.kind == "forecast" else oldest)

    def label(self, component: str) -> str:
        """The system's answers have names of their own, so that they are not pooled with the components'."""
        return f"{SYSTEM} {self.text}" if component == SYSTEM else self.text

    def ask(self, fit: Answers, oldest: float, **options: Any) -> pd.DataFrame:
        """Return the fit's table, with a row for each component and, unless it is of shares, the system."""
        everything = [*state_of(fit).resolved.components, SYSTEM]
        if self.kind == "life":
            return fit.life(self.age(oldest), everything, **options)
        if self.kind == "reliability":
            return fit.reliability(self.age(oldest), everything, **options)
        if self.kind == "share":
            return fit.cause_probabilities((0, self.age(oldest)), **options)
        return fit.forecast(self.age(oldest), **options)
