"""Words that many warnings and errors share, in both syntaxes."""

from collections.abc import Iterable

from ..answers.terms import in_words
from ..model.resolved import Key, ResolvedModel
from ..text import parameters_text
from ..wording import Advice, Wording, advice_in, for_command, worded

SAMPLE = Wording("bm.sample", "--method nuts", [Advice("fit", "method", "nuts")])
PROFILE = Wording("method='profile'", "--intervals profile", [Advice("answer", "method", "profile")])
USE_A_POSTERIOR = worded("Use a posterior ({}).", SAMPLE)
MORE_DRAWS = Wording("Take more draws", "Take more draws with --draws", [Advice("fit", "draws")])


def with_levels_in_words(resolved: ResolvedModel, text: str) -> Wording:
    """Have the command say in words what a formula calls `lot[T.B]`."""
    return Wording(text, in_words(resolved.design, for_command(text)), advice_in(text))


def parameters_wording(resolved: ResolvedModel, keys: Iterable[Key]) -> Wording:
    return with_levels_in_words(resolved, parameters_text(keys))


def dotted(keys: Iterable[Key]) -> list[str]:
    """Name parameters as a model's priors do, for a warning's `about`."""
    return [f"{name}.{parameter}" for name, parameter in keys]
