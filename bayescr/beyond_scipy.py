"""The few distributions that `scipy.stats` lacks. Imported only when one is needed."""

from typing import Any

import numpy as np
from scipy import stats


class Truncated(stats.rv_continuous):  # type: ignore[misc]
    """A frozen distribution between `a` and `b`."""

    def __init__(self, base: Any, **options: Any) -> None:
        super().__init__(**options)
        self.base = base
        # Chances are measured from the nearer end, so that a far tail keeps its precision.
        upper = base.cdf(self.a) > 0.5
        self._chance, self._place = (base.sf, base.isf) if upper else (base.cdf, base.ppf)
        self._first = self._chance(self.a)
        self._span = self._chance(self.b) - self._first

    def _updated_ctor_param(self) -> dict[str, Any]:
        return super()._updated_ctor_param() | {"base": self.base}

    def _logpdf(self, x: Any) -> Any:
        return self.base.logpdf(x) - np.log(abs(self._span))

    def _pdf(self, x: Any) -> Any:
        return np.exp(self._logpdf(x))

    def _cdf(self, x: Any) -> Any:
        return (self._chance(x) - self._first) / self._span

    def _ppf(self, q: Any) -> Any:
        return np.clip(self._place(self._first + q * self._span), self.a, self.b)


def truncated(base: Any, lower: float = -np.inf, upper: float = np.inf) -> Any:
    low, high = base.support()
    return Truncated(base, a=max(lower, low), b=min(upper, high), name="truncated")()


class Kumaraswamy(stats.rv_continuous):  # type: ignore[misc]
    def _logpdf(self, x: Any, p: Any, q: Any) -> Any:
        return stats.beta.logpdf(x**p, 1, q) + np.log(p) + (p - 1) * np.log(x)

    def _pdf(self, x: Any, p: Any, q: Any) -> Any:
        return np.exp(self._logpdf(x, p, q))

    def _cdf(self, x: Any, p: Any, q: Any) -> Any:
        return stats.beta.cdf(x**p, 1, q)

    def _ppf(self, level: Any, p: Any, q: Any) -> Any:
        return stats.beta.ppf(level, 1, q) ** (1 / p)


class LogStudentT(stats.rv_continuous):  # type: ignore[misc]
    def _argcheck(self, nu: Any, mu: Any, sigma: Any) -> Any:
        return sigma > 0

    def _logpdf(self, x: Any, *parameters: Any) -> Any:
        return stats.t.logpdf(np.log(x), *parameters) - np.log(x)

    def _cdf(self, x: Any, *parameters: Any) -> Any:
        return stats.t.cdf(np.log(x), *parameters)

    def _pdf(self, x: Any, *parameters: Any) -> Any:
        return np.exp(self._logpdf(x, *parameters))

    def _ppf(self, q: Any, *parameters: Any) -> Any:
        return np.exp(stats.t.ppf(q, *parameters))


kumaraswamy = Kumaraswamy(a=0, b=1, name="kumaraswamy")
log_student = LogStudentT(a=0, shapes="nu, mu, sigma", name="log_student_t")
