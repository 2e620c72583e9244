"""Text files as people really save them."""

import codecs
from pathlib import Path

from gustproof.errors import InputError, TooLargeError


def read_text(path: Path, limit: int) -> str:
    """The file's text, whatever its encoding and line ends. More than `limit` bytes are refused."""
    try:
        if path.stat().st_size > limit:
            raise TooLargeError(f"{path}: is larger than the limit of {limit >> 20} MiB. Cut it down.")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the file's name and folder.") from error
    return decode(data)


def decode(data: bytes) -> str:
    """Text in UTF-8, UTF-16 or the Windows code page, with plain line ends."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    else:
        data = data.removeprefix(codecs.BOM_UTF8)
        try:
            text = data.decode()
        except UnicodeDecodeError:
            text = data.decode("cp1252", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")
