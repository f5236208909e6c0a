"""Parses XML into a tree that knows its lines. Names lose their namespace and letter case."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from xml.etree.ElementTree import ParseError
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from sidestep.tables import limits
from sidestep.tables.errors import InputError


class Element:
    """An XML element, with the line on which it starts."""

    __slots__ = "attributes", "children", "line", "parts", "tag"

    def __init__(self, tag: str, attributes: dict[str, str], line: int) -> None:
        self.tag, self.attributes, self.line = tag, attributes, line
        self.children: list[Element] = []
        self.parts: list[str] = []

    @property
    def text(self) -> str:
        return "".join(self.parts)

    def all(self, tag: str) -> list[Element]:
        """Return the children with this tag."""
        return [child for child in self.children if child.tag == tag]

    def descendants(self) -> Iterator[Element]:
        waiting = [self]
        while waiting:
            yield (element := waiting.pop())
            waiting += reversed(element.children)

    def child(self, tag: str) -> Element:
        """Return the one child with this tag, or refuse the file."""
        if len(found := self.all(tag)) != 1:
            raise InputError(
                f"line {self.line}: <{self.tag}> needs one <{tag}>, and has {len(found)}"
            )
        return found[0]

    def text_of(self, *path: str) -> str | None:
        """Return the text of the first element along a path of tags, or None."""
        if not path:
            return self.text
        return next((child.text_of(*path[1:]) for child in self.all(path[0])), None)

    def required(self, attribute: str) -> str:
        """Return an attribute, or refuse the file if it is missing."""
        if attribute not in self.attributes:
            raise InputError(f"line {self.line}: a <{self.tag}> has no {attribute}")
        return self.attributes[attribute]


class _Builder:
    def __init__(self, skipped_lines: int) -> None:
        self.parser = DefusedXMLParser(target=self)
        self._expat = vars(self.parser)["parser"]
        self._open = [Element("file", {}, 1)]
        self._skipped_lines, self._room = skipped_lines, limits.ELEMENTS.most

    @property
    def line(self) -> int:
        return int(self._expat.CurrentLineNumber) + self._skipped_lines

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._room -= 1 + len(attributes) // 4
        if self._room < 0:
            raise limits.ELEMENTS.refusal()
        limits.NESTING.check(len(self._open))
        element = Element(_plain(tag), {_plain(x): y for x, y in attributes.items()}, self.line)
        self._open[-1].children.append(element)
        self._open.append(element)

    def data(self, text: str) -> None:
        if self._open[-1].parts or not text.isspace():
            self._open[-1].parts.append(text)

    def end(self, tag: str) -> None:
        self._open.pop()

    def close(self) -> Element:
        return self._open[0].children[0]


@lru_cache(maxsize=256)
def _plain(name: str) -> str:
    return name.rpartition("}")[2].lower()


def parse_xml(text: str) -> Element:
    """Return the root element. A file that declares entities is refused."""
    body = text.lstrip()
    builder = _Builder(text.count("\n", 0, len(text) - len(body)))
    try:
        builder.parser.feed(body)
        builder.parser.close()
    except DefusedXmlException:
        raise InputError(f"line {builder.line}: XML entity declarations are not allowed") from None
    except ParseError as error:
        problem = ErrorString(error.code)
        raise InputError(f"line {builder.line}: this is not well-formed XML: {problem}") from None
    return builder.close()
