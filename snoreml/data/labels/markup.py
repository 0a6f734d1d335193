"""XML, with each element's line and without entities, which could read files or fill memory."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.sax import SAXException, SAXParseException
from xml.sax.handler import ContentHandler

from snoreml.common.errors import UserError


@dataclass(frozen=True)
class Document:
    path: Path
    # Its tags have no namespaces.
    root: Element
    lines: dict[Element, int]

    def line(self, element: Element) -> int:
        return self.lines[element]

    def error(self, element: Element, problem: str) -> UserError:
        return UserError(f"{self.path}, line {self.line(element)}: {problem}. Export it again.")

    def text(self, element: Element, *names: str) -> str:
        """The first of these attributes or child elements to have any text."""
        texts = ((element.get(name) or element.findtext(name) or "").strip() for name in names)
        return next(filter(None, texts), "")

    def number(self, element: Element, *names: str) -> float | None:
        if not (text := self.text(element, *names)):
            return None
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            value = math.nan
        if not abs(value) < 1e15:
            raise self.error(element, f"its {names[0]}, '{text[:40]}', is not a number")
        return value


class _Builder(ContentHandler):
    def __init__(self) -> None:
        super().__init__()
        self.tree, self.lines = TreeBuilder(), dict[Element, int]()

    def setDocumentLocator(self, locator: Any) -> None:
        self._line = locator.getLineNumber

    def startElement(self, name: str, attrs: Any) -> None:
        self.lines[self.tree.start(name.rpartition(":")[2], dict(attrs))] = self._line()

    def endElement(self, name: str) -> None:
        self.tree.end(name.rpartition(":")[2])

    def characters(self, content: str) -> None:
        self.tree.data(content)


def read_xml(path: Path) -> Document:
    from defusedxml import DefusedXmlException, sax

    builder = _Builder()
    try:
        sax.parseString(path.read_bytes().lstrip(b" \t\r\n"), builder)
    except DefusedXmlException:
        raise UserError(
            f"{path}: it declares XML entities or an outside document, which are never read. "
            "Delete its DOCTYPE."
        ) from None
    except SAXParseException as error:
        raise UserError(
            f"{path}, line {error.getLineNumber()}: damaged XML ({error.getMessage()}). "
            "Export it again."
        ) from None
    except (SAXException, ValueError, LookupError) as error:
        raise UserError(f"{path}: its XML cannot be read ({error}). Save it as UTF-8.") from None
    return Document(path, builder.tree.close(), builder.lines)
