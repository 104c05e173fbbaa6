"""Run the notebooks, failing at the first error. With --save, store their outputs."""

import argparse
import re
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
COMPILING = re.compile(r"^Compiling .*\n?", re.MULTILINE)
# A notebook that means to show warnings prints each in this form, which has no path.
SHOWN = re.compile(r"((Data|Estimation|Sampling)Warning: .*\n)*")


def tidied(outputs, name):
    """Without the notice of compiling, which depends on the machine's cache."""
    for output in outputs:
        if output.get("name") == "stderr":
            output.text = COMPILING.sub("", output.text)
            if not SHOWN.fullmatch(output.text):
                raise SystemExit(f"{name} wrote to standard error:\n{output.text}")
    return [output for output in outputs if output.get("text") != ""]


def run(path, save):
    notebook, start = nbformat.read(path, as_version=4), time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(
            notebook,
            timeout=900,
            record_timing=False,
            coalesce_streams=True,
            resources={"metadata": {"path": folder}},
        ).execute()
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = tidied(cell.outputs, path.name)
    if save:
        nbformat.write(notebook, path)
    print(f"{path.name}: ran in {time.perf_counter() - start:.0f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, default=NOTEBOOKS)
    parser.add_argument("--save", action="store_true")
    arguments = parser.parse_args()
    for path in arguments.paths:
        run(path, arguments.save)
