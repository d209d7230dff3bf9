"""Real processes for the tests: the command, and a Dask cluster on loopback."""

import contextlib
import json
import signal
import subprocess
import sys
import time

import psutil
import pytest


def until(condition):
    for _ in range(6000):
        if value := condition():
            return value
        time.sleep(0.02)
    pytest.fail("it never happened")


def gone(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def quasieq(*arguments, **options):
    """Start the command as a terminal would: in a group of its own, and open to signals."""

    def listen():
        for kind in (signal.SIGINT, signal.SIGHUP):
            signal.signal(kind, signal.SIG_DFL)

    program = "import sys, quasieq_tools.cli as cli; sys.exit(cli.main())"
    return subprocess.Popen(
        [sys.executable, "-P", "-c", program, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        preexec_fn=listen,
        **options,
    )


class Cluster:
    """A scheduler and two workers of one thread, in a folder of their own."""

    def __init__(self, home):
        self.home, self.processes = home, []

    def _start(self, *words):
        command = [sys.executable, "-m", "dask", *words, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        self.processes.append(subprocess.Popen(command, cwd=self.home, stderr=subprocess.DEVNULL))
        return self.processes[-1]

    def _address(self):
        with contextlib.suppress(OSError, ValueError):
            return json.loads((self.home / "address.json").read_text())["address"]

    def start(self):
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", "address.json")
        self.address = until(self._address)
        one_thread = "--nthreads", "1", "--no-nanny"
        self.workers = [self._start("worker", self.address, *one_thread) for _ in range(2)]
        with self.client() as client:
            client.wait_for_workers(2, timeout=120)

    def client(self):
        import distributed

        return distributed.Client(self.address, set_as_default=False)

    def tasks_done(self):
        """How many tasks each worker has finished."""
        with self.client() as client:
            return list(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    def stop(self):
        for process in self.processes:
            process.kill()
            process.wait()
