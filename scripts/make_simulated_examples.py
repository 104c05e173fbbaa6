"""Write the bundled "ntd" and "morehouse" examples, both SIMULATED.

./run python scripts/make_simulated_examples.py
"""

from pathlib import Path

from bayescr.data.simulated import morehouse_parish, ntd_population

EXAMPLES = Path(__file__).parents[1] / "bayescr" / "data" / "examples"

if __name__ == "__main__":
    # Each seed is the year of the paper.
    for name, population in {
        "ntd": ntd_population(random_seed=2016),
        "morehouse": morehouse_parish(random_seed=2017),
    }.items():
        target = EXAMPLES / f"{name}.csv"
        population.data.frame.to_csv(target, index=False, float_format="%.6g", lineterminator="\n")
        print(f"Wrote {population} to {target}")
