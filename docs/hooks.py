"""Lets MkDocs show pages and docstrings that are written to be read in the repository."""

import re
from pathlib import Path

import griffe
from mkdocs.structure.files import File

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent
_LINK = re.compile(r"\[([^\]]+)\]\(([^)#:]+)(#[^)]*)?\)")


class Examples(griffe.Extension):
    """Griffe shows a doctest as code only under the plural heading."""

    def on_instance(self, *, obj, **_):
        if obj.docstring:
            obj.docstring.value = obj.docstring.value.replace("\nExample:\n", "\nExamples:\n")


def on_files(files, config):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    files.append(File.generated(config, "index.md", content=readme))
    return files


def on_page_markdown(markdown, page, config, files):
    """A link to a file outside the manual becomes its path. A broken one is left to be reported."""
    is_readme = page.file.src_uri == "index.md"
    folder = ROOT if is_readme else (DOCS / page.file.src_uri).parent

    def relinked(link):
        text, target = link[1], (folder / link[2]).resolve()
        if target.is_relative_to(DOCS):
            return link[0].replace("](docs/", "](") if is_readme else link[0]
        if not target.exists():
            return link[0]
        path = target.relative_to(ROOT).as_posix()
        return text if path in text else f"{text} (`{path}`)"

    return _LINK.sub(relinked, markdown)
