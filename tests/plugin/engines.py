"""Third-party engines, as a pytest plugin. Each proof adds a line to the file `$ENGINE_LOG`."""

import os
import re
import time

from pytest_ballotsec.cache import digest
from pytest_ballotsec.engines.base import Answer, Place, Status, Step
from pytest_ballotsec.engines.worker import BuiltinEngine
from pytest_ballotsec.hookspecs import hookimpl


def log(problem):
    with open(os.environ["ENGINE_LOG"], "a") as file:
        file.write(digest(problem.text, *problem.libraries) + "\n")


class Logged(BuiltinEngine):
    name = "logged"

    def prove(self, problem, limits, progress):
        log(problem)
        return super().prove(problem, limits, progress)


class Scripted:
    """Gives every goal the status `$ENGINE_STATUS`, after `$ENGINE_SECONDS`."""

    name = "scripted"

    def identity(self):
        return os.environ.get("ENGINE_VERSION", "1")

    def prove(self, problem, limits, progress):
        log(problem)
        time.sleep(float(os.environ.get("ENGINE_SECONDS", 0)))
        progress("still thinking")
        status = Status(os.environ.get("ENGINE_STATUS", "proved"))
        trace = (Step("a step", Place(1)),) if status is Status.REFUTED else ()
        answer = Answer(status, "" if status is Status.PROVED else "It was told to.", trace)
        return (answer,) * max(1, len(re.findall(r"\bquery\b", problem.text)))


@hookimpl
def ballotsec_engines():
    return [Logged(), Scripted()]
