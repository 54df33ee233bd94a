"""Scales of temperature: the one that a column's header names, and the one that its values look like."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from ..errors import ModelError

_KELVIN_PER_EV = 11604.518
_FREEZING = 273.15
# In degrees Celsius. Few tests are run above the first, or wholly above the second; and few wholly below the third.
_VERY_HOT, _HOT, _VERY_COLD = 300.0, 230.0, -100.0
# In kelvin, colder than any condition of use that a test near room temperature could speak for.
_NEVER_KELVIN = 160.0
# Ovens are set to multiples of this many degrees Celsius.
_ROUND = 5.0


@dataclass(frozen=True)
class Scale:
    """A scale on which water freezes at `freezing`, and whose degree is `degree` kelvins. Formulas use its `letter`."""

    letter: str
    name: str
    freezing: float
    degree: float = 1.0

    def celsius(self, values: np.ndarray) -> np.ndarray:
        return (values - self.freezing) * self.degree

    def kelvin(self, values: np.ndarray) -> np.ndarray:
        return self.celsius(values) + _FREEZING

    def of_kelvin(self, kelvin: np.ndarray) -> np.ndarray:
        return (kelvin - _FREEZING) / self.degree + self.freezing

    def arrhenius(self, values: np.ndarray) -> np.ndarray:
        """Return 1 / kT in 1 / eV, whose coefficient is the activation energy."""
        kelvin = self.kelvin(values)
        return _KELVIN_PER_EV / np.where(kelvin > 0, kelvin, np.nan)


CELSIUS = Scale("C", "Celsius", 0.0)
KELVIN = Scale("K", "kelvin", _FREEZING)
FAHRENHEIT = Scale("F", "Fahrenheit", 32.0, 5 / 9)
SCALES = (CELSIUS, KELVIN, FAHRENHEIT)

_NAMES = {"celsius": CELSIUS, "centigrade": CELSIUS, "kelvin": KELVIN, "kelvins": KELVIN, "fahrenheit": FAHRENHEIT}
_LETTERS = {scale.letter.casefold(): scale for scale in SCALES}
_DEGREES = r"(?:°|\bdeg(?:rees?)?|\bgrad)"
_TEMPERATURE = r"\btemp(?:erat\w*?)?"
# From the plainest to the least. In "Type K probe (F)" only the last letter is a unit.
_MARKS = (
    rf"(?:{_DEGREES}|{_TEMPERATURE})\s*([ckf])\b(?! type)",
    r"[(\[]\s*o?([ckf])\s*[)\]]",
    r"\b([ckf])\W*$",
    r"^t(k)$",
)


def _words(header: str) -> str:
    text = unicodedata.normalize("NFKC", header.replace("º", "°"))
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text).casefold().strip()


def scale_called(word: str) -> Scale | None:
    return (_NAMES | _LETTERS).get(word.casefold())


def scale_in(header: str) -> Scale | None:
    """Return the scale that the header of a column of temperatures names, as `temp_K` and `Oven (°F)` do."""
    words = _words(header)
    if named := [_NAMES[word] for word in re.findall(r"[a-z]+", words) if word in _NAMES]:
        return named[-1]
    return next((_LETTERS[found[1]] for mark in _MARKS if (found := re.search(mark, words))), None)


def is_temperature(header: str) -> bool:
    """Say whether a header speaks of temperature itself, and not of its range or rise."""
    words = _words(header)
    if re.search(r"δ|\b(?:delta|range|rise|swing|diff\w*|ramp|rate|cycl\w+)\b", words):
        return False
    marks = [rf"{_TEMPERATURE}[ckf]?\b", rf"{_DEGREES}\s*[ckf]\b", _MARKS[1], *_NAMES, "температура", "温度", "온도"]
    return bool(re.search("|".join(marks), words))


def likelier_scales(values: np.ndarray, taken: Scale, *, is_named: bool) -> list[Scale]:
    """Return the scales that some distinct temperatures are likelier to be on than the one taken, the likeliest first.

    Values that are merely high cast no doubt on a scale that the header names.
    """
    if taken.celsius(values).max() < _VERY_COLD:
        return [CELSIUS] if taken is not CELSIUS else []
    if taken is not CELSIUS:
        return []
    are_odd = len(values) > 1 and not _are_round(values, 0.01)
    if are_odd and values.min() > _HOT and _are_round(KELVIN.celsius(values), 0.21):
        return [KELVIN]
    if is_named:
        return []
    # One whole number in nine is a round temperature in Fahrenheit, so a few must be.
    if (are_odd or len(values) > 2) and _are_round(FAHRENHEIT.celsius(values), 0.01):
        return [FAHRENHEIT]
    if values.min() > _HOT and values.max() > _FREEZING:
        return [KELVIN, FAHRENHEIT]
    return [FAHRENHEIT, *[KELVIN] * bool(values.min() > 0)] if values.max() > _VERY_HOT else []


def _are_round(celsius: np.ndarray, slack: float) -> bool:
    return bool((np.abs(celsius - _ROUND * np.round(celsius / _ROUND)) <= slack).all())


def check_kelvin(name: str, value: float, recorded: np.ndarray) -> None:
    """Refuse a temperature that is so far below those recorded in kelvin that Celsius must have been meant."""
    if value < _NEVER_KELVIN and recorded.min() > _HOT:
        raise ModelError(
            f"{name!r} is in kelvin, and {value:g} K is {value - _FREEZING:g} °C. For {value:g} °C, give "
            f"{value + _FREEZING:g}."
        )
