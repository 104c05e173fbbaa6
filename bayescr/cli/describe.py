"""`bayescr describe`."""

from bayescr.cli.messages import in_flags
from bayescr.cli.reading import Input

EXAMPLES = """Examples:

bayescr describe --example register

bayescr describe cases.xlsx --lists insurer,doctor --strata year
"""


def describe(source: Input) -> None:
    """Show how the data were read, with list sizes, overlaps and strata."""
    print(in_flags(source.read().describe()))
