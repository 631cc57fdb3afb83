"""Takes a title or a column's name apart into a quantity, a unit, and plain words.

The rule is that whatever speaks of a unit, a scale or a rate must be understood. So the parts that
are understood are taken out, and the heading is refused if what is left still speaks of one.
"""

import re
from typing import NamedTuple

from mcval.base.errors import InputError, shown
from mcval.files.text import tidied
from mcval.files.units import PERCENT, SPELLINGS, Unit, power_of_ten


class Heading(NamedTuple):
    quantity: str | None
    """`p` if it names the chance of working, and `q` if it names that of failing."""
    unit: Unit | None
    is_rate: bool = False
    """Whether the values are failures per unit of time, and so no probabilities."""


def _any_of(words: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W\d_])(?:{words})(?![^\W\d_])")


_FAILING = _any_of(
    r"fail(?:s|ed|ing|ures?)?|defect(?:s|ive|ivity)?|unreliability|bad|dead|faulty|rejects?"
    r"|(?:yield )?loss|afr|pf|dpp[mb]|dpmo?"
)
_WORKING = _any_of(r"reliability|yield(?! loss)|good|working|survival|pass(?:ed|ing)?|success")
_TIME = r"h|hrs?|hours?|s|secs?|seconds?|min|minutes?|d|days?|weeks?|months?|a|y|yrs?|years?|annum"
_RATE = re.compile(
    rf"(?:/|\bper\b) ?(?:[0-9][0-9e^,. ]*|million |billion |thousand |[km])?(?:{_TIME})\b"
    r"|\bh(?:rs?)? ?\^?[-⁻][1¹]|\b(?:fpmh|hazard|mt[bt]f|hourly|lambda)\b|λ|failures in time"
    r"|(?:^|[(\[]|\bin |\brates? )fits?(?: rates?)?(?:$|[)\]])"
)
_AXIS = r"rows?|col(?:umn)?s?|[ijxymnrs]"
_HARMLESS = re.compile(
    r"(?<![\w.])[0-9]{1,3}(?:[.,][0-9]+)? ?%"  # In "at 95% load", the sign has its own number.
    r"|(?:per |/ ?)(?:cell|component|pixel|die|unit|slot|site|element|module|drive|disk|demand)\b"
    r"|\b[0-9]{1,4}[/-][0-9]{1,2}[/-][0-9]{1,4}\b|\b(?:n/a|and/or|w/o?)(?!\w)"
    rf"|\b(?:{_AXIS}) ?/ ?(?:{_AXIS})\b|\S*/\S+\.[a-z]{{2,4}}\b|\b(?:lin|cir|tor)/\S+"
    r"|[(\[] *(?:-?|[a-z](?: ?[,;] ?[a-z])+|[pqrf]"
    r"|old|new|raw|all|top|est\.?|approx\.?|afr|[lu]b[0-9]?) *[)\]]"
)
_POWER = re.compile(
    r"(?:in )?(?:units|multiples) of (?:1(?:\.0+)?e|10 ?\^ ?[({]?)(-[0-9]{1,2})[)}]?(?![0-9])"
    r"|^1\.0+e([+-][0-9]{2,3}) *\*$"  # MATLAB's common factor.
)
_OF_SCALE = re.compile(
    r"[%‰‱/^⁰¹²³⁴-⁹⁻]|\*\* ?-?[0-9]|(?<![a-z0-9])(?:[0-9][0-9.]*)?e[+-]?[0-9]"
    r"|(?<![a-z0-9])(?:[x×*] ?(?:1[0,.]*0|0[.,]0*1)|(?:in|of) 1[0,. ]*0|10-[0-9]{1,2}(?![-./]))\b"
    r"|(?<![a-z])(?:per|pro|par|por|pp[a-z]+|pcm|bps?|basis points?|units? of|multiple[sd]|scaled"
    r"|times|divided|(?:hundred|thousand|[mb]illion)(?:th)?s?|milli|micro|log|ln|logit|odds|nines"
    r"|db)(?![a-z])"
    r"|[(\[] *(?:in )?(?:[^\W\d]{1,3}|[^\W\daeiouy]+|1[0,.]*0|0[.,]0*1)\.? *[)\]]"
)
_CAPITALS_IN_BRACKETS = re.compile(r"[(\[] *(?:in )?([A-Z]{4})s? *[)\]]")


def heading_of(text: str, title: bool = False) -> Heading:
    """A `title` stands on a line of its own, where a % at the start may only mark a comment."""
    written = tidied(text).lstrip("# ")
    rest = re.sub(r"[_\s]+", " ", written.lower())
    quantity = _quantity(rest)
    if title and rest.startswith("%") and rest.strip("% "):
        rest = _after_a_leading_sign(text, rest, quantity)
    rest = _HARMLESS.sub(" ", rest).strip()
    is_rate = bool(
        _RATE.search(rest) or (re.search(r"\bFITs?\b", written) and not written.isupper())
    )
    units = {power_of_ten(int(own or matlab)) for own, matlab in _POWER.findall(rest)}
    rest = _POWER.sub(" ", rest)
    counted = re.search(r"(?<![\w.])[0-9.]+ ?d?pp[mb]", rest)  # As in "units of 10 ppm".
    for unit, spelling in SPELLINGS.items():
        rest, found = spelling.subn(" ", rest)
        units |= {unit} if found else set()
    capitals = [word for word in _CAPITALS_IN_BRACKETS.findall(written) if word.lower() in rest]
    unclear = _OF_SCALE.search(re.sub(r"[(\[] *(?:in)? *[)\]]", " ", rest))
    if not is_rate and (len(units) > 1 or counted or capitals or unclear):
        raise _unclear(text)
    return Heading(quantity, units.pop() if units else None, is_rate)


def _quantity(words: str) -> str | None:
    failing, working = bool(_FAILING.search(words)), bool(_WORKING.search(words))
    if failing != working:
        return "q" if failing else "p"
    letter = re.match(r"([pq])(?: ?[(\[%,]| (?:in|pct|percent|pp[mb])\b|$)", words)
    return letter[1] if letter and not failing else None


def _after_a_leading_sign(text: str, words: str, quantity: str | None) -> str:
    """`% defective` gives a unit, and `% saved by the test rig` is a comment."""
    rest = words.lstrip("% ")
    short = len(rest.split()) < 3
    if words.startswith("%%") or not (short or quantity or rest.startswith("of ")):
        return rest
    if quantity and len(rest.split()) <= 4 and "probab" not in rest:
        return f"{PERCENT.name} {rest}"
    raise _unclear(text)


def _unclear(text: str) -> InputError:
    return InputError(
        f"cannot tell what unit {shown(text)} gives the values; write plain probabilities, or "
        "name one of %, per mille, ppm and ppb, as in q (ppm)"
    )


def unit_in(text: str, title: bool = False) -> Unit | None:
    """The unit that a heading gives to the probabilities under it."""
    heading = heading_of(text, title)
    if heading.is_rate:
        raise RateError(text)
    return heading.unit


def quantity_in(text: str) -> str | None:
    return _quantity(re.sub(r"[_\s]+", " ", tidied(text).lower()).lstrip("# "))


class RateError(InputError):
    def __init__(self, text: str) -> None:
        super().__init__(
            f"{shown(text)} names rates per unit of time, which are not probabilities until a time "
            "is given; over a time t, q = 1 - exp(-rate * t), and `survival` takes the rates "
            "themselves, as --rate or --fit"
        )
