"""What a site needs and plain Markdown cannot say: its contents, pages for folders, and links to the reference."""

import html
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

PUBLIC_NAME = re.compile(r"bm\.([\w.]+)(\([^)]*\))?")
linked_folders: set[Path] = set()


def add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    """Make the sidebar from the notebooks and the README's table of pages."""
    if page != app.config.root_doc:
        return
    manual = re.findall(r"^\| \[[^]]+\]\((docs/\w+)\.md\)", source[0], flags=re.MULTILINE)
    manual.remove("docs/reference")
    sections = {"Manual": manual, "Notebooks": ["notebooks/*"], "The code": ["docs/reference", "CONTRIBUTING"]}
    for caption, pages in sections.items():
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", ":glob:", f":caption: {caption}", *pages, "```", ""])


def link_public_names(app: Sphinx, tree: nodes.document) -> None:
    """Link each `bm.name` or `bm.name(...)` to its page. One that has no page is a warning."""
    for code in list(tree.findall(nodes.literal)):
        name = PUBLIC_NAME.fullmatch(code.astext())
        if name and name[1] not in ("plots", "datasets") and isinstance(code.parent, nodes.paragraph):
            target = f"bayes_masked.{name[1]}"
            link = addnodes.pending_xref(refdomain="py", reftype="obj", reftarget=target, refwarn=True)
            code.replace_self(link)
            link += code


def link_folders(app: Sphinx, tree: nodes.document) -> None:
    """Point each link to a folder at a list of its files, as a git host does."""
    page = Path(app.env.doc2path(app.env.docname))
    for link in list(tree.findall(addnodes.pending_xref)):
        folder = page.parent / link["reftarget"]
        if link["reftype"] == "myst" and folder.is_dir():
            linked_folders.add(folder.resolve())
            link.replace_self(nodes.reference("", "", *link.children, refuri=f"{link['reftarget']}/index.html"))


def folder_pages(app: Sphinx) -> Iterator[tuple[str, dict[str, str], str]]:
    for folder in sorted(linked_folders):
        name = folder.relative_to(app.srcdir).as_posix()
        files = sorted(file for file in folder.iterdir() if file.is_file() and not file.name.startswith("."))
        items = "".join(f"<li>{publish(app, file)}</li>" for file in files)
        yield f"{name}/index", {"title": name, "body": f"<h1>{name}</h1><ul>{items}</ul>"}, "page.html"


def publish(app: Sphinx, file: Path) -> str:
    """Return a link to a file's page, or else to a copy of it, from the list of its folder."""
    page = app.env.path2doc(file)
    if page in app.env.titles:
        return f'<a href="{file.stem}.html">{html.escape(app.env.titles[page].astext())}</a>'
    copy = app.outdir / file.relative_to(app.srcdir)
    copy.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(file, copy)
    return f'<a href="{file.name}">{file.name}</a>'


def add_front_page(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copyfile(app.outdir / f"{app.config.root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_contents)
    app.connect("doctree-read", link_public_names)
    app.connect("doctree-read", link_folders)
    app.connect("html-collect-pages", folder_pages)
    app.connect("build-finished", add_front_page)
