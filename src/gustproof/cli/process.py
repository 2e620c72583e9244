"""How the process ends: errors become one message and an exit code, and Ctrl-C is obeyed at once."""

import os
import signal
import socket
import sys
import threading
import time
from typing import NoReturn

import typer

from gustproof.cli.output import emit, note
from gustproof.errors import GustproofError, InputError
from gustproof.files import discard_drafts

NO, BAD_INPUT, INTERRUPTED = 1, 2, 130
GRACE = 0.4  # s that the main thread gets to unwind after Ctrl-C


def run(app: typer.Typer) -> NoReturn:
    """Run a command. Commands raise `InputError` for bad input and end with `output.finish`."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a console that cannot show ± must not crash on it
    _watch_for_interrupt()
    try:
        code = app(prog_name="gustproof", standalone_mode=False)
    except (KeyboardInterrupt, typer.Abort):
        code = INTERRUPTED
    except GustproofError as error:
        code = _fail(str(error), BAD_INPUT if isinstance(error, InputError) else NO)
    except MemoryError:
        code = _fail("The machine ran out of memory. Set a lower --memory, or use a coarser grid.", NO)
    except Exception as error:
        # Usage errors come from Click, or from the copy of it inside newer Typers, so they are known by shape.
        if not hasattr(error, "format_message"):
            raise
        command = getattr(getattr(error, "ctx", None), "command_path", "gustproof")
        code = _fail(f"{error.format_message()} See `{command} --help`.", BAD_INPUT)
    if code == INTERRUPTED:
        _stop_now()
    sys.exit(code if isinstance(code, int) else 0)


def _fail(message: str, code: int) -> int:
    note(f"Error: {message}", "red")
    if "--json" in sys.argv:
        emit({"error": message})
    return code


def _watch_for_interrupt() -> None:
    """Python sees Ctrl-C only between native calls, and a compiler or kernel can be long in one. A thread can."""
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)

    def watch() -> None:
        with reader, writer:
            while signal.SIGINT not in reader.recv(16):
                pass
            time.sleep(GRACE)
            _stop_now()

    threading.Thread(target=watch, name="ctrl-c", daemon=True).start()


def _stop_now() -> NoReturn:
    """End without waiting for worker threads."""
    try:
        discard_drafts()
        show_cursor = b"\x1b[?25h" if os.isatty(2) else b""
        os.write(2, show_cursor + b"\nInterrupted.\n")
    finally:
        os._exit(INTERRUPTED)
