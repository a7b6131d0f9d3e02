"""How a text file that a person or a Windows program saved is encoded."""

import codecs

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def guess_encoding(start: bytes) -> str:
    """For a file that begins with these bytes."""
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    for half, name in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if half.count(0) > 0.9 * len(half) > 1:
            return name
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        # Code pages differ only in letters; the one that matters, µ, is the same in most.
        return "cp1252"
    return "utf-8-sig"


def decode(raw: bytes) -> str:
    """A whole file's text."""
    # The line's end tells a code page's last letter from the start of a UTF-8 sequence.
    return raw.decode(guess_encoding(raw + b"\n"), "replace")
