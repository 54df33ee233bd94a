"""Run notebooks in place, all of them by default, and keep only the outputs that any machine would give.

The figures and claims in their prose are then checked against the results: see notebook_prose.py.
"""

import math
import re
import sys
import tempfile
from pathlib import Path

import nbformat
import notebook_prose
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from traitlets.config import Config

ROOT = Path(__file__).resolve().parents[1]
CELL_SECONDS = 1200
PLACES = {sys.prefix: "<environment>", sys.base_prefix: "<python>", str(ROOT): ".", tempfile.gettempdir(): "<scratch>"}
PROGRESS = re.compile(r"<progress|class=\"nutpie\"|\.nutpie\b|━{5}|\d+%\||install \"ipywidgets\"")
TIMING = re.compile(r"^(CPU times:|Wall time:|Sampling .* took \d).*\n?", re.MULTILINE)
ADDRESS = re.compile(r" at 0x[0-9a-f]+")


def portable(text: str) -> str:
    for place, name in (PLACES | {str(Path.home()): "~"}).items():
        if place != "/":
            text = re.sub(rf"(?<![\w/.]){re.escape(place)}(?![\w.-])", name, text)
    return ADDRESS.sub("", TIMING.sub("", text))


def cleaned(output: nbformat.NotebookNode) -> nbformat.NotebookNode | None:
    """Return an output without paths and timings, or None if it is a log, a progress bar or empty."""
    if output.get("name") == "stderr":
        print(output.text, end="", file=sys.stderr)
        return None
    holder = output.get("data", output)
    texts = {kind: text for kind, text in holder.items() if kind.startswith("text")}
    if any("jupyter.widget" in kind for kind in holder) or any(map(PROGRESS.search, texts.values())):
        return None
    holder.update({kind: portable(text) for kind, text in texts.items()})
    has_picture = any(kind.startswith("image") for kind in holder)
    is_empty = all(re.fullmatch(r"(<pre[^>]*>\s*</pre>)?\s*", holder[kind]) for kind in texts)
    return None if texts and is_empty and not has_picture else output


def probe(expression: str) -> nbformat.NotebookNode:
    """Return a cell that prints a value for the prose. If it fails, the run goes on."""
    source = f"print(float({expression}))"
    return nbformat.v4.new_code_cell(source, metadata={"tags": ["raises-exception"]})


def probed(cell: nbformat.NotebookNode) -> float:
    return next((float(output.text) for output in cell.outputs if output.get("name") == "stdout"), math.nan)


def run(path: Path) -> list[str]:
    """Run a notebook and save it, and return what is wrong with its prose."""
    notebook = nbformat.read(path, as_version=4)
    own = list(notebook.cells)
    prose = [cell for cell in own if cell.cell_type == "markdown"]
    probes = {code: probe(code) for cell in prose for code in notebook_prose.expressions(cell.source)}
    notebook.cells += probes.values()
    with tempfile.TemporaryDirectory() as sockets:
        NotebookClient(
            notebook,
            kernel_name="python3",
            timeout=CELL_SECONDS,
            record_timing=False,
            coalesce_streams=True,
            store_widget_state=False,
            config=Config(KernelManager={"transport": "ipc", "ip": f"{sockets}/kernel"}),  # opens no network port
            resources={"metadata": {"path": path.parent}},
        ).execute()
    notebook.cells = own
    values, problems = {code: probed(cell) for code, cell in probes.items()}, []
    for cell in prose:
        cell.source, wrong = notebook_prose.updated(cell.source, values)
        problems += wrong
    notebook.metadata.language_info = {"name": "python"}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.metadata.pop("execution", None)
            cell.outputs = list(filter(None, map(cleaned, cell.outputs)))
    nbformat.write(notebook, path)
    return problems


def main() -> None:
    paths = [Path(name) for name in sys.argv[1:]] or sorted((ROOT / "notebooks").glob("*.ipynb"))
    if not paths:
        print("There are no notebooks to run.")
    problems = []
    for path in paths:
        print(f"Running {path.name}", flush=True)
        try:
            problems += [f"{path.name}: {problem}" for problem in run(path)]
        except CellExecutionError as error:
            sys.exit(f"{path.name} failed, and is left as it was.\n{error}")
    if problems:
        sys.exit("\n".join(["The notebooks ran, but their prose needs mending.", *problems]))


if __name__ == "__main__":
    main()
