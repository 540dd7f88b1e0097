"""HTML as a tree, by the standard library's parser."""

from html.parser import HTMLParser
from xml.etree.ElementTree import TreeBuilder

HOSTILE = "<script>alert(1)</script>\"'><img src=x onerror=alert(2)>&amp; $x$ {}"


class _Parser(HTMLParser):
    def __init__(self):
        super().__init__()
        self.builder, self.open = TreeBuilder(), []

    def handle_starttag(self, tag, attrs):
        self.builder.start(tag, dict(attrs))
        self.open.append(tag)
        if tag == "meta":
            self.handle_endtag(tag)

    def handle_endtag(self, tag):
        assert self.open.pop() == tag
        self.builder.end(tag)

    def handle_data(self, data):
        if self.open:
            self.builder.data(data)


def parsed(html):
    parser = _Parser()
    parser.feed(html)
    assert not parser.open
    return parser.builder.close()


def text(element):
    return "".join(element.itertext()).strip()


def cells(table):
    return [[text(cell) for cell in row] for row in table.iter("tr")]
