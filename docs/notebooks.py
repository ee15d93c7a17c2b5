"""Runs notebooks and stores their plots: `python docs/notebooks.py notebooks/*.ipynb`."""

import sys
import tempfile

import nbformat
from nbclient import NotebookClient


def refresh(path: str) -> None:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, record_timing=False).execute(cwd=folder)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            # Warnings name files on the machine that ran them, so they are shown and not stored.
            print(*(each.text for each in cell.outputs if each.get("name") == "stderr"), end="")
            cell.outputs = [each for each in cell.outputs if each.get("name") != "stderr"]
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for path in sys.argv[1:]:
        refresh(path)
