"""Model uncertainty: search the models of a table, and average over them."""

from bayescr.results.average import ModelAverage
from bayescr.workflow.search.run_search import search
from bayescr.workflow.search.search_result import Search

__all__ = ["ModelAverage", "Search", "search"]
