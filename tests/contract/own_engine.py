"""A family with its own engine and advice, which needs no change to the package."""

from dataclasses import replace

from contract.outside import Occasions

from bayescr import Notice
from bayescr.families.model import Model
from bayescr.fitting.advice.standard import StandardAdvice
from bayescr.fitting.engine import StandardEngine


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
    """`Occasions`, as a trapping study would have it."""

    def __init__(self, data, *, priors=None):
        spec = Occasions(data).spec
        own = replace(spec, family="Nights", _engine=WeighingEngine(), _advice=NightAdvice())
        super().__init__(data, own, priors)
