"""What the header of a TNTP file calls its columns. Every network spells them in its own way."""

import re

# In the usual order. A space stands for a space, an underscore or nothing.
_LINK_SPELLINGS = {
    "init_node": "(init(ial)?|tail|from|start)( node)?( id)?|a node",
    "term_node": "(term(inal)?|head|to|end)( node)?( id)?|b node",
    "capacity": "capacity|cap",
    "length": "length|len|dist(ance)?",
    "free_flow_time": "free flow( travel)? time|free flow|f{1,2} time|fftt?|(travel )?time|t0",
    "b": "b|alpha",
    "power": "power|pow|beta",
    "speed": "(free( flow)? )?speed( limit)?",
    "toll": "tolls?",
    "link_type": "(link )?type",
    "cost": "cost",
}
_SPELLINGS = {
    name: re.compile(rf"({pattern.replace(' ', '[ _-]?')})(?!\S)")
    for name, pattern in {
        **_LINK_SPELLINGS,
        "critical_speed": "critical speed",
        "lanes": "(number of )?lanes",
        "volume": "volume|flow",
        "node": "node( id)?",
        "x": "x( coord(inate)?)?|lon(g|gitude)?",
        "y": "y( coord(inate)?)?|lat(itude)?",
    }.items()
}

LINK_COLUMNS = tuple(_LINK_SPELLINGS)

Header = list[tuple[str | None, str]]  # each column's usual name, if it has one, and its own


def read_header(line: str) -> Header:
    """Names may hold spaces, and spaces alone may separate them, so known ones are taken whole."""
    text = re.sub(r"\([^)]*\)|\[[^]]*\]|[~:]", " ", line.partition(";")[0].lower())
    header: Header = []
    for field in filter(None, map(str.strip, text.split("\t"))):
        words = _words(" ".join(field.split()))
        is_one = "\t" in text.strip() and not all(usual for usual, _ in words)
        header += [(None, "_".join(field.split()))] if is_one else words
    return header


def _words(text: str) -> Header:
    words: Header = []
    while text:
        known = [(name, m[0]) for name, spelt in _SPELLINGS.items() if (m := spelt.match(text))]
        words.append(max(known, key=lambda k: len(k[1])) if known else (None, text.split()[0]))
        text = text[len(words[-1][1]) :].lstrip()
    return words


def kind_of(header: Header) -> str | None:
    """Whether it heads "nodes", "flows" or "links"."""
    usual = [name for name, _ in header]
    if usual == ["node", "x", "y"]:
        return "nodes"
    if usual[:2] != ["init_node", "term_node"]:
        return None
    return "flows" if usual[2:3] == ["volume"] else "links"
