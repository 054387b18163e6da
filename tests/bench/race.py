"""The tables and the chart of a race between photocached and its peers."""
import html
import json
import statistics
from typing import Mapping, Sequence

from frame import Bench, Table, with_spread
from traffic import Round

US = "photocached"


def race_table(title: str, method: str) -> Table:
    return Table(title, method, ["work", "server", "requests per CPU second", "µs of CPU each",
                                 "requests a second", "p99, ms", "photocached's lead"])


def lead_over(peer: str, rates: Mapping[str, Sequence[float]]) -> float:
    """Round against round, since the machine's speed drifts between them."""
    return statistics.median(ours / theirs for ours, theirs in zip(rates[US], rates[peer]))


def cpu_rates(rounds: Mapping[str, Sequence[Round]]) -> dict[str, list[float]]:
    return {name: [each.per_cpu_second for each in played] for name, played in rounds.items()}


def add_race(bench: Bench, table: Table, work: str, rounds: dict[str, list[Round]]) -> None:
    rates = cpu_rates(rounds)
    for name, played in rounds.items():
        table.add(work if name == US else "", name, with_spread(rates[name]),
                  f"{1e6 / statistics.median(rates[name]):.1f}",
                  with_spread([each.per_second for each in played]),
                  f"{statistics.median(each.p99_ms for each in played):.1f}",
                  "" if name == US else f"{lead_over(name, rates):.2f}×")
    chart_lead(bench, work, rates)


def chart_lead(bench: Bench, work: str, rates: Mapping[str, Sequence[float]]) -> None:
    """Add a bar to race.svg, which gathers the latest result of each race."""
    saved = bench.results / "race.json"
    leads = json.loads(saved.read_text()) if saved.exists() else {}
    lead, peer = min((lead_over(name, rates), name) for name in rates if not name.startswith(US))
    leads[work] = [peer, lead]
    saved.write_text(json.dumps(leads))

    left, row = 250, 24
    scale = 340 / max(ratio for _, ratio in leads.values())
    height = 56 + row * len(leads)
    shapes = []
    for index, (name, (against, ratio)) in enumerate(leads.items()):
        y = 40 + row * index
        shapes += [
            f'<text x="{left - 8}" y="{y + 13}" text-anchor="end">{html.escape(name)}</text>',
            f'<rect x="{left}" y="{y}" width="{ratio * scale:.0f}" height="17" '
            f'fill="{"#2a7ab9" if ratio >= 1 else "#c8553d"}"/>',
            f'<text x="{left + max(ratio, 1) * scale + 6:.0f}" y="{y + 13}">{ratio:.2f}× '
            f'{against}</text>']
    (bench.results / "race.svg").write_text("\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="760" height="{height}" '
        'font-family="sans-serif" font-size="13">',
        '<rect width="100%" height="100%" fill="white"/>',
        '<text x="380" y="22" text-anchor="middle" font-weight="bold">Work per CPU second, '
        'against the best peer (the line is level)</text>', *shapes,
        f'<path d="M{left + scale:.0f} 34V{height - 16}" stroke="black" stroke-dasharray="3"/>',
        "</svg>\n"]))
