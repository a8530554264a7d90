"""An mdBook preprocessor that makes the pages under docs/ work as a book, as they do on GitHub.

A page may link to any file of the repository. The built book has no repository around it, so each such file
becomes a page of the book, and the link leads there.
"""

import json
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
LINK = re.compile(r"\]\((?!https://)([^)#]+)(#[^)]*)?\)")
LANGUAGES = {
    ".cff": "yaml",
    ".json5": "js",
    ".py": "python",
    ".service": "ini",
    ".toml": "toml",
    ".yml": "yaml",
}

Chapter = dict[str, Any]


def chapters(items: list[Any]) -> Iterator[Chapter]:
    for item in items:
        if isinstance(item, dict) and "Chapter" in item:
            yield item["Chapter"]
            yield from chapters(item["Chapter"]["sub_items"])


def place_in_book(file: Path) -> Path:
    """The path from docs/ that `file` has, or would have as a page."""
    is_inside = file.is_relative_to(DOCS)
    place = (
        file.relative_to(DOCS) if is_inside else "repository" / file.relative_to(ROOT)
    )
    # The summary becomes the sidebar, which the first page shows.
    if place.name in ("README.md", "SUMMARY.md"):
        return place.with_name("index.md")
    return (
        place
        if is_inside or place.suffix == ".md"
        else place.with_name(f"{place.name}.md")
    )


def as_markdown(file: Path) -> str:
    text = file.read_text()
    if file.suffix == ".md":
        return text
    title = f"# {file.relative_to(ROOT)}\n\n"
    if file.suffix != ".ipynb":
        return f"{title}```{LANGUAGES.get(file.suffix, 'text')}\n{text}```\n"
    cells = [
        (cell["cell_type"], "".join(cell["source"]))
        for cell in json.loads(text)["cells"]
    ]
    return title + "\n\n".join(
        f"```python\n{it}\n```" if kind == "code" else it for kind, it in cells
    )


def relinked(text: str, file: Path, outside: list[Path]) -> str:
    """The `text` of `file` with links for the book. Files outside docs/ that it names join `outside`."""

    def relink(link: re.Match[str]) -> str:
        target = (file.parent / link[1]).resolve()
        if not target.is_relative_to(DOCS) and target not in outside:
            outside.append(target)
        return f"]({os.path.relpath(place_in_book(target), place_in_book(file).parent)}{link[2] or ''})"

    parts = text.split("```")
    parts[::2] = [LINK.sub(relink, prose) for prose in parts[::2]]
    return "```".join(parts)


def with_searchable_keys(text: str) -> str:
    """The search matches only the start of a word, so `time.horizon_s` gets a hidden `horizon_s` too."""
    return re.sub(r"(?m)^\| `[\w.]+\.(\w+)`", r"\g<0><span hidden> \1</span>", text)


def main() -> None:
    if sys.argv[1:2] == ["supports"]:
        return
    _, book = json.load(sys.stdin)
    outside: list[Path] = []
    for chapter in chapters(book["items"]):
        chapter["content"] = relinked(
            chapter["content"], DOCS / chapter["path"], outside
        )
        if chapter["path"] == "reference/settings.md":
            chapter["content"] = with_searchable_keys(chapter["content"])

    # The list grows as it is read, since these files have links too.
    texts = {file: relinked(as_markdown(file), file, outside) for file in outside}
    book["items"].append({"PartTitle": "Files of the repository"})
    for file, text in sorted(texts.items()):
        chapter = {
            "name": str(file.relative_to(ROOT)),
            "content": text,
            "path": str(place_in_book(file)),
        }
        book["items"].append(
            {"Chapter": chapter | {"sub_items": [], "parent_names": []}}
        )
    json.dump(book, sys.stdout)


if __name__ == "__main__":
    main()
