"""The process that forks workers, kills them, and reports how they ended."""

import faulthandler
import gc
import os
import selectors
import signal
import socket
import sys
import traceback
from contextlib import suppress
from typing import NoReturn

from stablehinf_server.workers.frames import NUMBER
from stablehinf_server.workers.jobs import warm_up
from stablehinf_server.workers.signals import die_with_parent, kill_worker
from stablehinf_server.workers.worker import work


class ForkServer:
    """Forks a worker for each channel and control socket that arrive on `orders`, until that closes."""

    def __init__(self, orders: socket.socket) -> None:
        self._orders = orders
        self._controls: dict[int, socket.socket] = {}
        self._signals, self._signal_writer = socket.socketpair()
        self._selector = selectors.PollSelector()

    def run(self) -> None:
        self._signal_writer.setblocking(False)
        signal.set_wakeup_fd(self._signal_writer.fileno())
        signal.signal(signal.SIGCHLD, lambda *_: None)
        self._selector.register(self._orders, selectors.EVENT_READ)
        self._selector.register(self._signals, selectors.EVENT_READ)
        try:
            while self._step():
                pass
        finally:
            for pid in self._controls:
                kill_worker(pid)
            for pid in self._controls:
                os.waitpid(pid, 0)

    def _step(self) -> bool:
        """Deals with one event. False once the server has gone."""
        key, _ = self._selector.select()[0]
        if key.fileobj is self._orders:
            _, descriptors, _, _ = socket.recv_fds(self._orders, 1, 2)
            if not descriptors:
                return False
            self._fork(*(socket.socket(fileno=descriptor) for descriptor in descriptors))
        elif key.fileobj is self._signals:
            self._signals.recv(4096)
            self._reap()
        else:
            self._selector.unregister(key.fileobj)
            kill_worker(key.data)
        return True

    def _fork(self, channel: socket.socket, control: socket.socket) -> None:
        pid = os.fork()
        if not pid:
            control.close()
            self._become_worker(channel)
        channel.close()
        # A group of its own, so that whatever a solver starts ends with the worker.
        with suppress(ProcessLookupError):
            os.setpgid(pid, pid)
        self._controls[pid] = control
        self._selector.register(control, selectors.EVENT_READ, pid)
        with suppress(ConnectionError):
            control.sendall(NUMBER.pack(pid))

    def _become_worker(self, channel: socket.socket) -> NoReturn:
        try:
            die_with_parent()
            signal.set_wakeup_fd(-1)
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            for inherited in (self._orders, self._signals, self._signal_writer, *self._controls.values()):
                inherited.close()
            channel.set_inheritable(False)
            with suppress(ConnectionError):
                work(channel)
            os._exit(0)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(1)

    def _reap(self) -> None:
        for pid in list(self._controls):
            ended, status = os.waitpid(pid, os.WNOHANG)
            if ended:
                kill_worker(pid)
                with self._controls.pop(pid) as control, suppress(ConnectionError):
                    if control in self._selector.get_map():
                        self._selector.unregister(control)
                    control.sendall(NUMBER.pack(os.waitstatus_to_exitcode(status)))


def main() -> None:
    # A service manager may signal every process at once, and it is for the server to say when work ends.
    # A handler, since SIG_IGN would pass to the programs that a plugin starts, and it could not end them.
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: None)
    faulthandler.enable()  # So that the log shows the line at which a worker crashed.
    warm_up()
    # Or the collector's first pass in each worker would copy every page that they share.
    gc.freeze()
    with suppress(ConnectionError):
        ForkServer(socket.socket(fileno=int(sys.argv[1]))).run()
    # There is nothing to save, and unloading the libraries would only keep the server waiting.
    os._exit(0)


if __name__ == "__main__":
    main()
