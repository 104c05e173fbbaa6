"""A whole `bayescr estimate --method ml`, against importing the libraries that it needs.

./run python benchmarks/startup.py
"""

import resource
import subprocess
import sys
from statistics import median

ROUNDS = 9
ESTIMATE = ["-m", "bayescr", "estimate", "--method", "ml"]
BASELINE = "import pandas, scipy.special, formulaic"
COMMANDS = {
    BASELINE: ["-c", BASELINE],
    "dual system": [*ESTIMATE, "--example", "finland"],
    "logistic": [*ESTIMATE, "--example", "register", "--formula", "age + diagnosis"],
    "log-linear": [*ESTIMATE, "--example", "ntd", "--interactions", "pairwise"],
}


def seconds(arguments: list[str]) -> float:
    """Processor time, which other work on the machine disturbs less than it does the clock."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


rounds = [{name: seconds(command) for name, command in COMMANDS.items()} for _ in range(ROUNDS)]
for name in COMMANDS:
    ratio = median(times[name] / times[BASELINE] for times in rounds)
    print(f"{name:42} {median(times[name] for times in rounds):.2f} s  {ratio:.2f}x")
