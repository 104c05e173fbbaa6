"""Write the saved fits that every later release must load, with the figures that they must give.

    ./run python scripts/make_saved_fits.py

It writes the current format's folder afresh, and adds any new names of the schema to their frozen
list, from which it removes none. Once a format is released, leave its folder alone.
"""

import json
import shutil
import sys
from pathlib import Path

from bayescr.saving.file import FORMAT_VERSION

TESTS = Path(__file__).resolve().parents[1] / "tests"
sys.path.insert(0, str(TESTS))

from saved_examples import RESULTS, SIZES, figures, result, schema_names  # noqa: E402

expected = {name: figures(result(name)) for name in RESULTS | SIZES}
folder = TESTS / "saving" / "saved" / f"format-{FORMAT_VERSION}"
shutil.rmtree(folder, ignore_errors=True)
folder.mkdir()
for name in expected:
    result(name).save(folder / f"{name}.nc")
(folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")
frozen = TESTS / "saving" / "stored_names.txt"
frozen.write_text("\n".join(sorted({*frozen.read_text().splitlines(), *schema_names()})) + "\n")
print(f"Wrote {len(expected)} results to {folder}")
