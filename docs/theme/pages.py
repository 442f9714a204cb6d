"""MkDocs hooks that let the pages be written for GitHub: the README as the home page, and links out of docs/."""

import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2].resolve()
DOCS, README = ROOT / "docs", ROOT / "README.md"
LINK = re.compile(r"(?<=\]\()(?![a-z]+:)[^)#\s]+")


def source_of(file):
    return README if file.src_uri == "index.md" else DOCS / file.src_uri


def place_in_site(path):
    if path == README:
        return "index.md"
    return (path.relative_to(DOCS) if path.is_relative_to(DOCS) else path.relative_to(ROOT)).as_posix()


def on_files(files, config):
    """Files outside docs/ that a page links to, such as the examples, go into the site as they are."""
    for page in files.documentation_pages():
        source = source_of(page)
        for link in LINK.findall(source.read_text("utf-8")):
            target = (source.parent / link).resolve()
            if target.is_file() and not files.get_file_from_path(place := place_in_site(target)):
                files.append(File.generated(config, place, abs_src_path=str(target)))
    return files


def on_page_markdown(markdown, page, config, files):
    source = source_of(page.file)

    def moved(link):
        target = (source.parent / link[0]).resolve()
        if not target.is_file():
            return link[0]
        return place_in_site(target)

    return LINK.sub(moved, source.read_text("utf-8"))
