"""What every answer starts from: a fit's state, its uncertainty, and the components asked about."""

from collections.abc import Iterable

from .. import checks
from ..errors import ModelError
from ..fits.assembly import Assembly
from ..fits.state import AnyState
from ..fits.uncertainty import Uncertainty
from ..model.diagnoses import SYSTEM
from ..model.resolved import ResolvedModel
from . import questions
from .tables import Axis, Bound, Summariser

type Names = str | int | Iterable[str | int] | None


class Answering:
    def __init__(self, state: AnyState) -> None:
        self._state = state

    def _uncertainty(self, method: str | None = None) -> Uncertainty:
        if method is not None:
            raise ModelError(f"method={method!r} is for an MLE. A posterior's intervals come from its draws.")
        return self._state.uncertainty

    @property
    def _resolved(self) -> ResolvedModel:
        return self._state.resolved

    @property
    def _assembly(self) -> Assembly:
        return self._state.assembly

    def _as_built(self, question: str) -> Assembly:
        """Return the assembly that the records are of."""
        return self._assembly

    def _summariser(self, prob: float, method: str | None, bound: Bound = None, draws: bool = False) -> Summariser:
        prob = checks.probability(prob)
        return Summariser(self._uncertainty(method), prob, bound, draws)

    def _subjects(self, component: Names) -> tuple[Axis, list[Assembly]]:
        """Return the names asked about, and for each the system or one piece of that component."""
        assembly, choices = self._assembly, (*self._assembly.places_of, SYSTEM)
        names = [SYSTEM] if component is None else questions.names(component, choices, "component")
        assemblies = [assembly if name == SYSTEM else assembly.piece(name) for name in names]
        return Axis.of("component", names, questions.is_single(component)), assemblies
