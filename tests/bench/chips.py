"""Turns counts of flash traffic into the time and life of a real chip. This is a model, not a measurement."""

from dataclasses import dataclass
from typing import Any

SECONDS_A_YEAR = 365.25 * 24 * 3600


@dataclass(frozen=True)
class Chip:
    page_bytes: int
    page_read_us: float
    page_program_us: float
    block_erase_us: float
    bus_us_per_byte: float
    cycles: int

    def update_ms(self, update: dict[str, float]) -> float:
        """Each program pays for at least one page, and whatever is programmed or read crosses the bus."""
        pages = max(update["programs"], update["programmed"] / self.page_bytes)
        return (pages * self.page_program_us + update["erases"] * self.block_erase_us
                + update["read"] / self.page_bytes * self.page_read_us
                + (update["read"] + update["programmed"]) * self.bus_us_per_byte) / 1000

    def board_ms(self, store: dict[str, Any]) -> float:
        """The chip's time, and the instructions at 1 GHz."""
        return self.update_ms(store["update"]) + float(store["instructions"]) / 1e6

    def years(self, update: dict[str, float], size: float) -> float:
        """At one update a second, with the wear spread evenly over `size` bytes."""
        return size * self.cycles / update["erased"] / SECONDS_A_YEAR


CHIPS = {
    "NOR": Chip(page_bytes=256, page_read_us=0, page_program_us=400, block_erase_us=150_000,
                bus_us_per_byte=0.16, cycles=100_000),
    "NAND": Chip(page_bytes=2048, page_read_us=25, page_program_us=300, block_erase_us=2000,
                 bus_us_per_byte=0.03, cycles=100_000),
}
