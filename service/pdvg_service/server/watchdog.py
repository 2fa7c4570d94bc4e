"""The thread that ends calls which take too long or too much memory."""

import logging
import threading
import time

from pdvg_service.server import logs, refusals
from pdvg_service.server.admission import Admission
from pdvg_service.server.exchange import Transfers
from pdvg_service.server.memory import MemoryBudget

_ROUND_S = 0.02
"""Requests arrive at 1 GB/s or so at the most, which is 20 MB in a round."""
_IDLE_ROUND_S = 1.0
_ROUNDS_OF_A_LARGE_REQUEST = 8
"""An ordinary request arrives with its headers, and is not found waiting this often.

Rounds are counted, not seconds, since a thread that holds the interpreter stops both alike.
"""
_ROUNDS_TO_FREE_A_REQUEST = 2
"""If the memory is still over the ceiling after so many, it was not requests that filled it."""


class Watchdog:
    def __init__(self, admission: Admission, memory: MemoryBudget) -> None:
        self._admission = admission
        self._memory = memory
        self._watched: list[Transfers] = []
        self._may_be_large: list[Transfers] = []
        self._woken = threading.Event()
        self._stopped = False
        self._rounds_over = 0
        self._measured_at = time.monotonic()

    def watch(
        self, receive_s: float, send_s: float, most: int | None = None, *, may_be_large: bool = True
    ) -> Transfers:
        """A new set of transfers, which the watchdog holds to these timeouts.

        Requests that cannot be large are never refused for want of memory.
        """
        self._watched.append(transfers := Transfers(receive_s, send_s, self._woken.set, most))
        if may_be_large:
            self._may_be_large.append(transfers)
        return transfers

    def start(self) -> None:
        threading.Thread(target=self._run, name="pdvg-watchdog", daemon=True).start()

    def stop(self) -> None:
        self._stopped = True
        self._woken.set()

    def _run(self) -> None:
        while not self._stopped:
            self._woken.clear()
            try:
                if self._is_idle():
                    self._measure_now_and_then()
                    if not self._woken.wait(_IDLE_ROUND_S):
                        continue
                time.sleep(_ROUND_S)
                for transfers in self._watched:
                    transfers.end_the_late()
                self._admission.end_the_late()
                self._hold_memory_under_the_ceiling()
            except Exception as error:  # Without this thread, no limit would hold any more.
                logs.log(logging.ERROR, "watchdog_failed", **logs.describe(error))
                time.sleep(_IDLE_ROUND_S)

    def _measure_now_and_then(self) -> None:
        """The process grows as it loads what calls need, which must not be blamed on later ones."""
        if time.monotonic() >= self._measured_at + _IDLE_ROUND_S:
            self._memory.measure_idle_process()
            self._measured_at = time.monotonic()

    def _is_idle(self) -> bool:
        return self._admission.is_idle() and not any(each.under_way() for each in self._watched)

    def _hold_memory_under_the_ceiling(self) -> None:
        """Refuses the requests that are still arriving, and failing that stops a computation."""
        memory = self._memory
        arriving = [
            transfer
            for transfers in self._may_be_large
            for transfer in transfers.under_way()
            if transfer.receiving
        ]
        is_over = memory.is_over_ceiling()
        is_tight = memory.is_too_tight_for(len(arriving))
        for transfer in arriving:
            is_large = transfer.rounds >= _ROUNDS_OF_A_LARGE_REQUEST
            if is_over or (is_tight and is_large):
                transfer.exchange.interrupt(transfer, refusals.no_memory_now())

        self._rounds_over = self._rounds_over + 1 if is_over else 0
        if self._rounds_over > _ROUNDS_TO_FREE_A_REQUEST:
            alone = self._admission.in_flight == 1 and not arriving
            never = refusals.never_enough_memory(memory.total_bytes)
            self._admission.stop_the_newest(never if alone else refusals.no_memory_now())
