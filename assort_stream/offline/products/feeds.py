"""A Google Merchant feed in XML, as RSS or Atom, laid out as the same feed in TSV would be."""

import re
from xml.parsers import expat

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.limits import MAX_DEPTH
from assort_stream.offline.tables.files import File
from assort_stream.offline.tables.table import Grid

_ENTRIES = ("item", "entry")
_MOST_FIELDS = 200  # Google has about 100


def is_xml(file: File) -> bool:
    return file.kind == "text" and bool(re.match(rb"\s*<(\?xml|rss|feed|rdf|!)", file.content))


def read_feed(file: File) -> Grid:
    feed = _Feed(file.name)
    parser = expat.ParserCreate("utf-8")  # the file has been recoded, whatever it declares
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = feed.start, feed.end
    parser.CharacterDataHandler, parser.EntityDeclHandler = feed.text.append, feed.refuse_entities
    try:
        parser.Parse(file.content.lstrip(), True)
    except expat.ExpatError as error:
        raise BadInput(f"{file.name} is not valid XML ({error}): export it again") from None
    if not feed.fields:
        raise BadInput(f"{file.name} is XML, but no product feed: it has no <item> or <entry>")
    file.limit.check(16 * len(feed.entries) * len(feed.fields))
    cells = {
        f"#{at}": pl.Series([entry.get(name) for entry in feed.entries], dtype=pl.String)
        for at, name in enumerate(feed.fields)
    }
    return Grid(file, list(feed.fields), pl.DataFrame(cells).with_row_index("row", 1))


class _Feed:
    """Keeps each entry's own elements. Those nested deeper, such as a shipping price, are not."""

    def __init__(self, name: str) -> None:
        self.entries: list[dict[str, str]] = []
        self.fields: dict[str, None] = {}
        self.text: list[str] = []
        self._name, self._depth = name, 0
        self._entry_depth: int | None = None

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise BadInput(f"{self._name} is nested over {MAX_DEPTH} deep: it is no product feed")
        self.text.clear()
        if self._entry_depth is None and tag.rpartition(":")[2] in _ENTRIES:
            self._entry_depth = self._depth
            self.entries.append({})
        elif tag == "link" and attributes.get("rel", "alternate") == "alternate":
            self.text.append(attributes.get("href", ""))

    def end(self, tag: str) -> None:
        prefix, _, field = tag.rpartition(":")
        if self._depth == self._entry_depth:
            self._entry_depth = None
        elif self._depth - 1 == self._entry_depth and (value := "".join(self.text).strip()):
            entry = self.entries[-1]
            if field in self.fields or len(self.fields) < _MOST_FIELDS:
                self.fields[field] = None
                if field == "product_type" and field in entry:  # TSV has them in one cell
                    entry[field] += f", {value}"
                elif field not in entry or (prefix and field == "id"):  # Atom has an id of its own
                    entry[field] = value
        self._depth -= 1
        self.text.clear()

    def refuse_entities(self, *_: object) -> None:
        raise BadInput(f"{self._name} declares XML entities, which no product feed has")
