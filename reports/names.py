"""Users' names as file names and as labels, and the addresses of images."""

import base64
import hashlib
import json
import re
import unicodedata

_READABLE = 20  # characters of a name that its file name keeps
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_RIGHT_TO_LEFT = {"R", "AL", "RLE", "RLO", "LRO", "RLI"}


def turbine_folder(site: str, turbine: str) -> str:
    """The folder of a turbine's page and charts, relative to the report's."""
    return f"turbines/{_stem(turbine, [site, turbine])}"


def site_file(site: str) -> str:
    """A site's page, relative to the report's folder."""
    return f"site-{_stem(site, [site])}.html"


def chart_file(kind: str, *names: str) -> str:
    """The file of a turbine's chart of this kind, for the named periods or signal."""
    return f"{kind}-{_stem(' '.join(names), list(names))}.svg" if names else f"{kind}.svg"


def data_address(image: bytes, kind: str = "svg+xml") -> str:
    """An image as its own address, for a page that can be sent on as one file."""
    return f"data:image/{kind};base64,{base64.b64encode(image).decode()}"


def literal(name: str) -> str:
    """A name fit to stand in a sentence: no control characters, and no hold on the direction of the words around it."""
    name = _UNPRINTABLE.sub("\ufffd", name)
    if not name.isascii() and any(unicodedata.bidirectional(letter) in _RIGHT_TO_LEFT for letter in name):
        return f"\u2068{name}\u2069"
    return name


def label_width(name: str) -> float:
    """About the room that a name takes, in digits."""
    return sum(map(_letter_width, name))


def shorten(name: str, width: int) -> str:
    """A name cut to the room of `width` digits. The middle goes, since turbines' names often differ only at the end."""
    if label_width(name) <= width:
        return name
    keep = min(len(name), width) // 2
    while keep > 1 and label_width(f"{name[:keep]}…{name[-keep:]}") > width:
        keep -= 1
    return f"{name[:keep]}…{name[-keep:]}"


def _letter_width(letter: str) -> float:
    if letter in "WMm@%…" or unicodedata.east_asian_width(letter) in "WF":
        return 1.75
    return 1.25 if letter.isupper() else 0.6 if letter in " -./ijlt" else 1


def _stem(readable: str, identity: list[str]) -> str:
    """Lower-case ASCII for people, then a digest that tells apart whatever that makes alike."""
    letters = unicodedata.normalize("NFKD", readable).encode("ascii", "ignore").decode().lower()
    words = re.sub("[^a-z0-9]+", "-", letters)[:_READABLE].strip("-")
    digest = hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:10]
    return f"{words}-{digest}" if words else digest
