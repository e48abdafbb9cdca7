"""XML from anywhere, read with no entity expanded and nothing fetched."""

from __future__ import annotations

import re
from typing import NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from carleman_rl_ros.errors import InputError


def read_xml(text: str) -> Element:
    """Tags lose their prefixes, since exporters differ in them and often leave them undeclared."""
    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler = lambda tag, given: builder.start(tag.rpartition(":")[2], given)
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = parser.SkippedEntityHandler = _refuse_entity
    try:
        parser.Parse(re.sub(r"<\?xml\s[^>]*>", "", text, count=1), True)  # it is decoded already
    except expat.ExpatError as error:
        raise InputError(f"is not valid XML ({error}). Correct it, or export it again.") from None
    return builder.close()


def _refuse_entity(name: str, *_: object) -> NoReturn:
    raise InputError(
        f"has the XML entity {name[:40]!r}, and none is expanded. Write its text out and remove "
        "the DOCTYPE, or export the file again."
    )
