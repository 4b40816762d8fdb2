"""What users can fix about the surrogate."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

from aklearn.base.errors import InputError, check_choice
from aklearn.surrogates.gp.backends.fitting import choose_backend
from aklearn.surrogates.gp.kernel import NO_NOISE, TRENDS
from aklearn.surrogates.gp.stationary import SHAPES
from aklearn.surrogates.plugins.kernel import library_of
from aklearn.surrogates.transforms.features import INPUTS
from aklearn.surrogates.transforms.warp import FAMILIES


@dataclass(frozen=True, kw_only=True)
class Kriging:
    """The surrogate of an active method. What is left at ``None`` is chosen by its marginal likelihood.

    Args:
        kernel: ``"gaussian"``, ``"matern52"``, ``"matern32"``, ``"matern12"`` or ``"additive"``. It may also be any
            kernel of GPyTorch or scikit-learn, which is copied and then fitted. With a kernel of your choice, no powers
            of the inputs are learned.
        trend: ``"constant"``, ``"linear"`` or ``"quadratic"``.
        inputs: What the kernel sees: ``"normal"`` scores, ``"physical"`` values, or their ``"log"``.
        output: The warp of g: ``"none"``, ``"log"`` or ``"asinh"``.
        backend: ``"gpytorch"`` or ``"sklearn"``. The default is GPyTorch where that is installed.
    """

    kernel: Any = None
    trend: str = "quadratic"
    inputs: str | None = None
    output: str | None = None
    backend: str | None = None

    _usual_noise: ClassVar[float] = NO_NOISE  # the mean of its prior, as a log variance
    _shapes: ClassVar[tuple[str, ...]] = tuple(SHAPES)  # among which the evidence may choose
    _structures: ClassVar[tuple[str, ...]] = ("powers", "subspace", "discontinuity")  # and these beside the axes

    def __post_init__(self) -> None:
        check_choice("trend", self.trend, TRENDS)
        for what, known in (("kernel", SHAPES), ("inputs", INPUTS), ("output", FAMILIES)):
            if (value := getattr(self, what)) is not None and not (what == "kernel" and library_of(value)):
                if what == "kernel" and not isinstance(value, str):
                    raise InputError(
                        f"kernel is a name, or a kernel object of GPyTorch or scikit-learn, not {value!r}."
                    )
                check_choice(what, value, known)
        if self.backend is not None:
            choose_backend(self.backend)

    def _may_learn(self, structure: str) -> bool:
        return self.kernel is None and structure in self._structures

    @classmethod
    def ordinary(cls, backend: str | None = None) -> Kriging:
        """Constant trend and Gaussian kernel on the physical inputs, as in the AK-MCS and RASA papers."""
        return cls(kernel="gaussian", trend="constant", inputs="physical", output="none", backend=backend)


class InterpolatingKriging(Kriging):
    """For the published methods, which take every call at its value: no nugget, no plateau and no rounding."""
