"""What `invert` gives."""

from dataclasses import dataclass, field
from typing import Any

from mcval.base.notation import shape_text
from mcval.problems.results import Interval, Result, plain
from mcval.problems.system import System


@dataclass(frozen=True, repr=False, kw_only=True)
class Inversion(Result):
    """The failure probability at which a system meets a target, from `invert`.

    Attributes
    ----------
    q, p : float or None
        The best value of q, and 1 - q. They are None for a map, and NaN unless `conclusive`.
    q_interval : (float, float) or None
        An interval that holds the true q.
    factor, factor_interval
        For a map, the same for the factor on its q's; otherwise None.
    certain : bool
        Whether the interval is proved. If it was sampled instead, it covers with `confidence`.
    approximate : bool
        True if the interval is only aimed at: it rests on ``sequential``, or on a numerical
        integral under a law.
    method : str
        What gave the best value. From ``box-product`` it is an approximation within the interval.
    confidence, seed
        Those of the sampling, or None if there was none.
    certain_interval : (float, float)
        The proved interval, however wide it is.
    reliability, failure : float
        The target.
    system, dependence
        What was asked.
    conclusive : bool
        False if the interval's ends differ by more than a factor of two.
    advice : str or None
        What would then narrow it.
    """

    q: float | None
    p: float | None = field(repr=False)
    q_interval: Interval | None
    factor: float | None
    factor_interval: Interval | None
    certain: bool
    approximate: bool
    method: str
    confidence: float | None
    certain_interval: Interval = field(repr=False)
    seed: int | None
    reliability: float
    failure: float = field(repr=False)
    system: System = field(repr=False)
    dependence: str | None
    conclusive: bool = True
    advice: str | None = None

    def row(self) -> dict[str, Any]:
        """This result as a flat row of a table."""
        name = "q" if self.factor is None else "factor"
        low, high = getattr(self, f"{name}_interval")
        return {
            "shape": shape_text(self.system.shape),
            "pattern": self.system.pattern,
            "topology": self.system.topology,
            **({"dependence": self.dependence} if self.dependence else {}),
            "reliability": self.reliability,
            "failure": self.failure,
            **({"p": plain(self.p)} if name == "q" else {}),
            name: plain(getattr(self, name)),
            f"{name}_low": low,
            f"{name}_high": high,
            "certain": self.certain,
            "method": self.method,
            "approximate": self.approximate,
            "conclusive": self.conclusive,
        }
