"""`CoverageSurvey`: a census against a weighted, clustered survey."""

from bayescr.families.coverage_survey.family import CoverageSurvey

__all__ = ["CoverageSurvey"]
