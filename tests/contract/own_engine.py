"""A family with its own engine and advice, which needs no change to the package."""

from bayescr import Notice
from bayescr.design import table
from bayescr.families.model import Model, observed_rows
from bayescr.fitting.advice.standard import StandardAdvice
from bayescr.fitting.engine import StandardEngine
from bayescr.spec.specification import Specification


class WeighingEngine(StandardEngine):
    """It never compiles a sampler, and has no PyMC model."""

    samplers = ("importance", "auto")

    def draw(self, spec, settings):
        return super().draw(spec, settings._replace(method="importance"))

    def refusal(self, task):
        return "is not offered by this family. Use sample()." if task == "pymc" else None


class NightAdvice(StandardAdvice):
    def of_model(self, spec, *, uses_priors):
        nights = len(spec.data.lists)
        return [Notice("few_nights", f"There are only {nights} nights.", "Trap for a week.")]

    def remedy(self, spec, failure):
        return "Trap for longer"


class Nights(Model):
    """Independent nights of trapping."""

    def __init__(self, data, *, priors=None):
        rows = observed_rows(data)
        terms = table.main_effects(rows, table.profiles_of(rows, "full"))
        spec = Specification(
            family="Nights",
            title="Nights of trapping",
            terms=("A chance for each night",),
            assumption="The nights are independent.",
            _engine=WeighingEngine(),
            _advice=NightAdvice(),
            **table.build(rows, terms, "full"),
        )
        super().__init__(data, spec, priors)
