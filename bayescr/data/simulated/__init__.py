"""Simulated populations from the source papers, whose true size is known."""

from bayescr.data.simulated.alho import alho_population
from bayescr.data.simulated.morehouse import morehouse_parish
from bayescr.data.simulated.ntd import ntd_means, ntd_population
from bayescr.data.simulated.population import Population

__all__ = ["Population", "alho_population", "morehouse_parish", "ntd_means", "ntd_population"]
