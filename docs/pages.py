"""Pages are plain Markdown, so that they read well in the repository. This runs their examples."""

import ast
import re
from pathlib import Path

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell

EXAMPLE = re.compile(r"^```(python|console)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
SET_UP = r"""
import os as _os, pathlib as _pathlib, subprocess as _subprocess, warnings as _warnings
import matplotlib.axes as _axes, pandas as _pandas

_pandas.set_option("display.max_rows", 16, "display.precision", 3)
_warnings.formatwarning = lambda message, kind, *_: f"{kind.__name__}: {message}\n"
_os.environ.pop("FORCE_COLOR", None)  # or a command would draw its progress bar
for _unshown in (_axes.Axes, _pathlib.PurePath):
    get_ipython().display_formatter.ipython_display_formatter.for_type(_unshown, lambda _: None)

def _shell(command):
    done = _subprocess.run(command, shell=True, capture_output=True, text=True)
    print(done.stderr + done.stdout, end="")
    done.check_returncode()
"""


def as_notebook(text):
    parts, cells = EXAMPLE.split(text), []
    for prose, language, code in zip(parts[::3], parts[1::3], parts[2::3], strict=False):
        cells += [new_markdown_cell(prose), *CELLS[language](code)]
    if cells:
        cells.insert(0, new_code_cell(SET_UP, metadata={"tags": ["remove-cell"]}))
    cells.append(new_markdown_cell(parts[-1]))
    metadata = {"kernelspec": KERNEL, "language_info": {"name": "python"}}
    if len(cells) == 1:
        metadata["mystnb"] = {"execution_mode": "off"}
    return nbformat.v4.new_notebook(cells=cells, metadata=metadata)


def python_cells(code):
    """A cell ends at each bare expression, so that its value is shown beneath it."""
    lines = code.splitlines()
    bare = (node for node in ast.parse(code).body if isinstance(node, ast.Expr))
    ends = [node.end_lineno for node in bare if ".write_text(" not in ast.unparse(node)]
    for start, end in zip([0, *ends], [*ends, len(lines)], strict=True):
        if source := "\n".join(lines[start:end]).strip():
            yield new_code_cell(source)


def console_cells(code):
    for command in re.split(r"^\$ ", code, flags=re.MULTILINE)[1:]:
        yield new_markdown_cell(f"```console\n$ {command}```")
        yield new_code_cell(f"_shell({command!r})", metadata={"tags": ["remove-input"]})


CELLS = {"python": python_cells, "console": console_cells}


def add_navigation(app, page, source):
    """The sidebar lists the links that open the rows of the front page's tables."""
    if page != "index":
        return
    for title, body in re.findall(r"^## ([^\n]*)(.*?)(?=^## |\Z)", source[0], re.DOTALL | re.M):
        rows = re.findall(r"^\| \[([^]]*)\]\(([^)]*)\)", body, re.MULTILINE)
        entries = "".join(f"{name} <{path}>\n" for name, path in rows)
        options = f":caption: {title}\n:hidden:\n"
        source[0] += f"\n```{{toctree}}\n{options}\n{entries}```\n"


def copy_notebooks(app):
    """Sphinx reads only from its own folder. An unchanged copy is left, so it is not run again."""
    copies = Path(app.srcdir, "notebooks")
    copies.mkdir(exist_ok=True)
    originals = {path.name: path for path in copies.parents[1].glob("notebooks/*.ipynb")}
    for copy in copies.glob("*.ipynb"):
        if copy.name not in originals:
            copy.unlink()
    for name, path in originals.items():
        text, copy = path.read_text("utf-8").replace("](../docs/", "](../"), copies / name
        if not copy.exists() or copy.read_text("utf-8") != text:
            copy.write_text(text, "utf-8")


def link_to_copies(app, page, source):
    source[0] = source[0].replace("](../notebooks/", "](" + "../" * page.count("/") + "notebooks/")


def setup(app):
    app.connect("builder-inited", copy_notebooks)
    app.connect("source-read", link_to_copies, priority=400)
    app.connect("source-read", add_navigation)
    return {"parallel_read_safe": True}
