"""A time limit for a Python model. Only a process can be stopped from outside, so the model gets one of its own.

It is a bare process and no pool, since a pool replaces a worker that has grown, and then the wrong one would be ended.
"""

from __future__ import annotations

import multiprocessing
import os
import pickle
import threading
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from aklearn.models.external.operating_system import end_tree
from aklearn.models.external.processes import serve
from aklearn.models.model import Blame, Outcome

_LOADED = "loaded"
_UNSENT = "With a timeout the model runs in a process of its own, and it could not be sent there: {}"
_idle: dict[str, list[tuple[Any, Any]]] = defaultdict(list)  # by the run's token: a process, and the pipe to it
_lock = threading.Lock()


def within_time(call: Callable[[], Outcome], ready: Callable[[], Any], seconds: float, token: str, n: int) -> Outcome:
    """``ready`` loads the model in a new process, which does not count as time. ``n`` points are run together."""
    from loky import wrap_non_picklable_objects as by_value

    try:
        order = pickle.dumps(by_value((ready, call), keep_wrapper=False))
    except Exception as error:
        return Outcome(error=_UNSENT.format(error), blame=Blame.PROBLEM)
    process, pipe = _idle[token].pop() if _idle[token] else _new_process()
    answer = None
    try:
        pipe.send_bytes(order)
        if (loaded := pipe.recv()) != _LOADED:
            return Outcome(error=_UNSENT.format(loaded), blame=Blame.PROBLEM)
        if not pipe.poll(seconds):
            text = f"The model timed out after {seconds:g} s and was ended."
            return Outcome(error=text, blame=Blame.WORKER if n > 1 else Blame.POINT)
        answer = pipe.recv()
    except (EOFError, OSError):
        return Outcome(error="The model's process died during the call.", blame=Blame.WORKER)
    finally:
        if answer is None:
            _end(process, pipe)
    _idle[token].append((process, pipe))
    return answer


def _answer_calls(pipe: Any, parent: int) -> None:
    multiprocessing.current_process().daemon = False  # the model may start processes too
    serve(parent)
    while True:
        try:
            order = pipe.recv_bytes()
        except EOFError:
            return None
        try:
            ready, call = pickle.loads(order)
            ready()
        except Exception as error:
            return pipe.send(str(error))
        pipe.send(_LOADED)
        pipe.send(call())


def _new_process() -> tuple[Any, Any]:
    from loky.backend import get_context

    with _lock:
        # Dask's workers are daemons, which may have no children lest those outlive them. This one ends with its parent.
        this, context = multiprocessing.current_process(), get_context()
        daemon, this.daemon = this.daemon, False
        ours, theirs = context.Pipe()
        try:
            process = context.Process(target=_answer_calls, args=(theirs, os.getpid()), daemon=True)
            process.start()
        finally:
            this.daemon = daemon
            theirs.close()
    return process, ours


def _end(process: Any, pipe: Any) -> None:
    end_tree(process.pid)
    process.join()
    pipe.close()


def end_processes(token: str) -> None:
    for each in _idle.pop(token, ()):
        _end(*each)
