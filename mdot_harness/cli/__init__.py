"""The `mdot` command."""

import atexit
import gc
import sys
from contextlib import redirect_stderr, redirect_stdout

from mdot_harness.garbage import no_garbage_collection, rare_garbage_collection
from mdot_harness.namesakes import NameClashError, require_our_packages
from mdot_harness.output.streams import ForgivingStream
from mdot_harness.signals import stop_as_on_ctrl_c
from mdot_harness.status import Status


def main() -> None:
    stopper = stop_as_on_ctrl_c()
    out, err = ForgivingStream(sys.stdout), ForgivingStream(sys.stderr)
    with redirect_stdout(out), redirect_stderr(err):
        status = _run()
        stopper.has_result = True
        out.flush()
        if stopper.came_late:
            print("It was interrupted at the very end. The result is whole.", file=err, flush=True)
        if out.loss:
            reason = out.loss.strerror or out.loss
            print(f"error: cannot write to standard output: {reason}", file=err, flush=True)
            status = Status.FAILED if status == Status.FAILED else Status.BAD_INPUT
    # Otherwise Python takes every tree and module apart before it exits.
    atexit.register(gc.freeze)
    sys.exit(status)


@rare_garbage_collection()
def _run() -> int:
    try:
        require_our_packages()
        with no_garbage_collection():
            from mdot_harness.cli.app import run  # noqa: PLC0415 - it needs those packages
        gc.freeze()
        return run()
    except NameClashError as error:
        print(error, file=sys.stderr, flush=True)
        return Status.BAD_INPUT
    except KeyboardInterrupt:
        return Status.INTERRUPTED
    finally:
        gc.freeze()  # Or the usual pace, once it is back, would begin with a walk over everything.
