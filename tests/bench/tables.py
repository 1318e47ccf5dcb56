"""Each section's results as Markdown."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from chips import CHIPS

KIB = 1024
MIB = 1024 * KIB
INSTRUCTIONS = "thousand instructions"
SIMULATOR_FIGURES = {
    "capacity_share_percent": "names and values that fit on 32 blocks, % of the partition, worst geometry",
    "wear_spread": "most-erased block ÷ the mean, half the store cold, small values",
    "wear_spread_busy_large_values": "the same, worst for values of ¼ to ¾ of a block, with no idle time",
    "extra_start_bytes_per_block_nor": "more bytes read at start for each further block, NOR",
    "extra_start_bytes_per_block_nand": "the same, NAND",
}


def number(value: float | None) -> str:
    """Three digits, but all of a larger number's."""
    if value is None:
        return "not countable"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def markdown(header: Sequence[str], rows: Iterable[Sequence[Any]], text_columns: int = 1) -> str:
    rule = ["---"] * text_columns + ["--:"] * (len(header) - text_columns)
    lines = ([cell if isinstance(cell, str) else number(cell) for cell in row]
             for row in [header, rule, *rows])
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def label(name: str) -> str:
    return f"**{name}**" if name.startswith("kvd") else name


def stores_on(kind: str, results: Any) -> dict[str, Any]:
    """All that were measured on this kind of flash, ours first."""
    stores = {**results.get("nor", {}), **results.get("nand", {})}.get(kind, {})
    return dict(sorted(stores.items(), key=lambda item: not item[0].startswith("kvd")))


def peers(results: Any) -> str:
    rows = [[kind, label(name), store["update"]["programmed"], store["update"]["erased"],
             store["start"] and store["start"] / KIB, store["instructions"] / 1000]
            for kind in ("NOR", "small NOR", "NAND") for name, store in stores_on(kind, results).items()]
    if "nor" in results:
        rows.append(["none", "a bare socket round trip", "", "", "", results["nor"]["round trip"] / 1000])
    return markdown(["flash", "store", "bytes programmed", "bytes erased", "KiB read at start", INSTRUCTIONS],
                    rows, text_columns=2)


def disk(stores: Any) -> str:
    return markdown(["store", "bytes written", "flushes", "KiB read at start", INSTRUCTIONS],
                    ([label(name), store["update"]["programmed"], store["update"]["flushes"],
                      store["start"] / KIB, store["instructions"] / 1000] for name, store in stores.items()))


def workloads(results: Any) -> str:
    return markdown(
        ["flash", "workload", "bytes programmed", "bytes erased", INSTRUCTIONS],
        ([kind, name, update["programmed"], update["erased"], update["instructions"] / 1000]
         for kind in CHIPS for name, update in results.get(kind.lower(), {}).get("variations", {}).items()),
        text_columns=2)


def modelled(results: Any) -> str:
    return markdown(
        ["flash", "store", "chip, ms an update", "with the CPU", "years at one update a second"],
        ([kind, label(name), chip.update_ms(store["update"]), chip.board_ms(store),
          chip.years(store["update"], store["size"])]
         for kind, chip in CHIPS.items() for name, store in stores_on(kind, results).items()), text_columns=2)


def lead(results: Any) -> str:
    def ratio(stores: dict[str, Any], cost: Callable[[Any], float]) -> float:
        return min(cost(store) for name, store in stores.items() if "kvd" not in name) / cost(stores["kvd"])

    return markdown(
        ["the best peer's ÷ kvd's", "bytes erased", "instructions", "time on the modelled board"],
        ([kind, ratio(stores, lambda store: float(store["update"]["erased"])),
          ratio(stores, lambda store: float(store["instructions"])), ratio(stores, chip.board_ms)]
         for kind, chip in CHIPS.items() if "kvd" in (stores := stores_on(kind, results))))


def simulator(figures: Any) -> str:
    singles = ([title, figures[name]] for name, title in SIMULATOR_FIGURES.items())
    return f"{figures['table']}\n\n{markdown(['measure', ''], singles)}"


def calls(latency: Any) -> str:
    return markdown(["one get", "µs"], latency["call_us"].items())


def processes(latency: Any) -> str:
    return markdown(["one get, whole process", "ms of CPU"],
                    ([f"`{name}`", seconds * 1000] for name, seconds in latency["process_s"].items()))


def scale(figures: Any) -> str:
    return markdown(
        ["keys", "get, µs", "set, µs", "start to first get, ms of CPU", "`kvctl search`, ms of CPU"],
        ([int(keys), figures["get_us"][keys], figures["set_us"][keys], figures["start_s"][keys] * 1000,
          figures["search_s"][keys] * 1000] for keys in figures["get_us"]), text_columns=0)


def namespaces(seconds: Any) -> str:
    return markdown(["namespaces", "kvd's CPU, ms", "÷ that for 1,000"],
                    ([int(count), cpu * 1000, cpu / seconds["1000"]] for count, cpu in seconds.items()),
                    text_columns=0)


def stalls(seconds: Any) -> str:
    return markdown(["while another client runs", "longest get, ms of kvd's CPU"],
                    ([name, longest * 1000] for name, longest in seconds.items()))


def footprint(figures: Any) -> str:
    return markdown(["measure", ""], [
        *([f"`{name}`, stripped, KiB", size / KIB] for name, size in figures["sizes"].items()),
        ["private dirty KiB, 500 keys", figures["dirty_bytes"] / KIB],
        ["the same, after a 1 MiB value was set and read", figures["dirty_bytes_after_large"] / KIB],
        ["bytes for each further key, up to 50,000", figures["bytes_a_key"]],
        ["peak MiB added by a commit of 16,384 small entries", figures["peak_of_largest_commit"] / MIB],
        [f"wake-ups in {figures['idle_seconds']} idle seconds", figures["wake_ups"]],
    ])


def of(section: str, render: Callable[[Any], str]) -> tuple[set[str], Callable[[Any], str]]:
    return {section}, lambda results: render(results[section])


# Each table's title, with the sections that it shows. It is made from the results of all sections.
TABLES: dict[str, tuple[set[str], Callable[[Any], str]]] = {
    "Beside the peers": ({"nor", "nand"}, peers),
    "Modelled boards": ({"nor", "nand"}, modelled),
    "Lead": ({"nor", "nand"}, lead),
    "Block device": of("disk", disk),
    "Other workloads": ({"nor", "nand"}, workloads),
    "Simulator": of("simulator", simulator),
    "Calls": of("latency", calls),
    "Processes": of("latency", processes),
    "Stalls": of("stalls", stalls),
    "Scale": of("scale", scale),
    "Namespaces": of("namespaces", namespaces),
    "Footprint": of("footprint", footprint),
}
