"""Gives the modules of an ASIC export a prefix of the user's."""

import re

from nanobeat_hdl.writer.names import check_module_name


def renamed(files: dict[str, str], top: str, name: str) -> dict[str, str]:
    """`name` in place of `top`, and of `nanobeat` in the wrappers' names; in paths as in texts."""
    if name == top:
        return files
    ports = files[f"rtl/{top}.v"].partition(f"module {top}(")[2].partition(");")[0]
    check_module_name(name, re.findall(r"\w+", ports))
    prefix = re.compile(rf"\b(?:{top}(?=\b|_)|nanobeat(?=_))")
    return {prefix.sub(name, path): prefix.sub(name, text) for path, text in files.items()}
