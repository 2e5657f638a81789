"""What the site needs beyond the pages, which are written to be read as plain Markdown too."""

import re
from pathlib import Path
from typing import Any

import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Make the README the site's first page."""
    readme = Path(config.config_file_path).with_name("README.md").read_text(encoding="utf-8")
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    return markdown.replace("](../README.md", "](index.md")


class FencedExamples(griffe.Extension):
    """Show doctests as code, and results without their constructors."""

    def on_class(self, *, cls: griffe.Class, **_: Any) -> None:
        """Leave out the constructor of a dataclass, which users receive and never make."""
        if "__init__" in cls.members and not cls.members["__init__"].lineno:
            cls.del_member("__init__")

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        """Show doctests as code, where Markdown would take ``>>>`` for a quotation."""
        if obj.docstring:
            obj.docstring.value = re.sub(r"(?m)^>>> .*(\n.+)*", "```pycon\n\\g<0>\n```", obj.docstring.value)
