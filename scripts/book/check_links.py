"""Fails unless every link, anchor, image and script of the built book in FOLDER leads to something in it."""

import sys
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit


class Page(HTMLParser):
    def __init__(self, file: Path) -> None:
        super().__init__()
        self.anchors: set[str] = set()
        self.links: list[str] = []
        self.feed(file.read_text())

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        for name, value in attrs:
            if value and name == "id":
                self.anchors.add(value)
            elif value and name in ("href", "src") and tag != "base":
                self.links.append(value)


def main(folder: Path) -> None:
    pages = {file: Page(file) for file in folder.rglob("*.html")}
    if folder / "index.html" not in pages:
        sys.exit(f"{folder} holds no book")
    broken, count = [], 0
    for file, page in pages.items():
        for link in map(urlsplit, page.links):
            if link.scheme:
                continue
            target = (file.parent / unquote(link.path)).resolve() if link.path else file
            anchors = pages[target].anchors if target in pages else set()
            is_there = target.is_file() and target.is_relative_to(folder)
            if not is_there or unquote(link.fragment) not in {"", *anchors}:
                broken.append(f"{file.relative_to(folder)} links to {link.geturl()}")
            count += 1
    if broken:
        sys.exit("\n".join(broken))
    print(
        f"{count} links on {len(pages)} pages are sound. Open {folder / 'index.html'}"
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
