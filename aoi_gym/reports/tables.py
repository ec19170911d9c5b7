"""Results as tables of text, and a comparison as a CSV, Markdown, LaTeX or JSON file."""

import html
import itertools
import math
import re
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from aoi_gym.bounds.summary import Bounds
from aoi_gym.core.errors import InputError
from aoi_gym.core.files.text import PathLike, printable
from aoi_gym.core.files.writing import csv_text, json_text, refuse_existing, write_atomically
from aoi_gym.evaluation import Comparison, Evaluation
from aoi_gym.evaluation.tails import PERCENTILES
from aoi_gym.reports.relevance import hidden_columns, shown_notes, shows_p4
from aoi_gym.scenario import Scenario

MOST_GROUPS_SHOWN = 12
_MOST_MEANS = 4  # of the fields, and of the uses that get a column each
_NOTHING = "-"
_LATEX = {
    **{char: "\\" + char for char in "&%$#_{}"},
    **{char: "{" + char + "}" for char in "[]*"},  # these would attach to the \\ before them
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
}


class TextTable(NamedTuple):
    """The first `labels` columns hold words, and the others numbers."""

    header: list[str]
    rows: list[list[str]]
    labels: int = 1

    def markdown(self) -> str:
        def line(cells: list[str]) -> str:
            return "| " + " | ".join(map(_markdown_text, cells)) + " |\n"

        rule = ["---"] * self.labels + ["---:"] * (len(self.header) - self.labels)
        return "".join(map(line, [self.header, rule, *self.rows]))

    def latex(self) -> str:
        def line(cells: list[str]) -> str:
            return " & ".join(map(_latex_text, cells)) + r" \\"

        columns = "l" * self.labels + "r" * (len(self.header) - self.labels)
        lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", line(self.header), r"\hline"]
        return "\n".join([*lines, *map(line, self.rows), r"\hline", r"\end{tabular}", ""])

    def _repr_html_(self) -> str:
        def line(cells: list[str], tag: str) -> str:
            sides = ["left"] * self.labels + ["right"] * (len(cells) - self.labels)
            parts = (
                f'<{tag} style="text-align: {side}">{_html_text(cell)}</{tag}>'
                for cell, side in zip(cells, sides, strict=True)
            )
            return f"<tr>{''.join(parts)}</tr>"

        lines = [line(self.header, "th"), *(line(row, "td") for row in self.rows)]
        return "\n".join(["<table>", *lines, "</table>"])


class NotedTable(TextTable):
    """A table whose Markdown, LaTeX and HTML end with its notes. It unpacks like any other."""

    notes: Sequence[str] = ()

    @classmethod
    def of(cls, table: TextTable, notes: Iterable[str]) -> "NotedTable":
        noted = cls(*table)
        noted.notes = list(notes)
        return noted

    def markdown(self) -> str:
        return super().markdown() + _markdown_notes(self.notes)

    def latex(self) -> str:
        lines = (rf"\par\noindent{{\footnotesize {_latex_text(note)}\par}}" for note in self.notes)
        return super().latex() + "".join(line + "\n" for line in lines)

    def _repr_html_(self) -> str:
        paragraphs = (f"<p>{_html_text(note)}</p>" for note in self.notes)
        return "\n".join([super()._repr_html_(), *paragraphs])


def _markdown_notes(notes: Sequence[str]) -> str:
    """A list to go under a table. A name at a note's start must begin no heading or inner list."""
    items = (re.sub(r"^(\d*)([#+.)-])", r"\1\\\2", _markdown_text(n).strip()) for n in notes)
    return "\n" * bool(notes) + "".join(f"- {item}\n" for item in items)


def _markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", printable(text))


def _latex_text(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in printable(text))


def _html_text(text: str) -> str:
    # A notebook would take what stands between two dollar signs for mathematics.
    return html.escape(printable(text)).replace("$", "<span>$</span>")


def html_page(tables: Sequence[TextTable], notes: Iterable[str]) -> str:
    """What a notebook shows for a result: its tables, and then all its notes."""
    *first, last = (TextTable(*table) for table in tables)
    return "\n".join(table._repr_html_() for table in (*first, NotedTable.of(last, notes)))


def comparison_html(comparison: Comparison) -> str:
    shown = [comparison_table(comparison)]
    shown += [tails_table(comparison)] if comparison.policies[0].tails else []
    page = html_page(shown, shown_notes(comparison))
    return f"<p>{_html_text(headline(comparison))}</p>\n{page}"


def number(value: float | None, digits: int = 5) -> str:
    if value is None or math.isnan(value):
        return _NOTHING
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"


def with_interval(mean: float, ci95: float) -> str:
    """A mean, given to the two leading digits of its half-width."""
    if not ci95 > 0:
        return number(mean)
    if not 1e-6 < ci95 < 1e8:
        return f"{mean:.4g} ± {ci95:.2g}"
    decimals = max(0, 1 - math.floor(math.log10(ci95)))
    return f"{mean:.{decimals}f} ± {ci95:.{decimals}f}"


def percent(share: float | None, style: str = ".1f") -> str:
    return _NOTHING if share is None else f"{100 * share:{style if abs(share) < 1e3 else '.2g'}}%"


def headline(comparison: Comparison) -> str:
    """The answer, in a sentence. Among collisions, it is about the decentralised policies."""
    ranked, kind = [policy for policy in comparison.ranked if policy.feasible], ""
    if not ranked:
        return "No policy kept its budgets."
    can_collide = comparison.scenario.problem.spec.can_collide
    if can_collide and len({policy.decentralized for policy in ranked}) > 1:
        ranked, kind = [policy for policy in ranked if policy.decentralized], " decentralised"
    best, *others = ranked
    penalty = f"a penalty of {with_interval(best.penalty, best.ci95)}"
    if (gap := best.gap_tight) is not None:
        penalty += f", {percent(abs(gap), '.2f')} {'under' if gap < 0 else 'over'} the tight bound"
    if len(comparison.policies) == 1:
        return f"{best.name} has {penalty}."
    behind = {other.name: other.minus(best, charged=True) for other in others}
    level = [name for name, (mean, ci95) in behind.items() if not mean > ci95]
    tie = f" These runs cannot tell it from {', '.join(level)}." if level else ""
    return f"The best{kind} policy is {best.name}, with {penalty}.{tie}"


def comparison_table(comparison: Comparison, details: bool = False) -> TextTable:
    """The policies, the best first, then the bounds and the notes. It has only what applies.

    `details` adds the use of the channels, and P4 where it is weak.
    """
    best, words = comparison.best, comparison.scenario.problem.spec.words

    def behind(policy: Evaluation) -> str:
        is_behind = best and policy is not best
        return with_interval(*policy.minus(best, charged=True)) if best and is_behind else _NOTHING

    columns: dict[str, Callable[[Evaluation], str]] = {
        "policy": lambda policy: policy.name + " (infeasible)" * (not policy.feasible),
        "control": lambda policy: "decentralised" if policy.decentralized else "central",
        "penalty": lambda policy: with_interval(policy.penalty, policy.ci95),
        "charged": lambda policy: number(policy.charged_penalty),
        "behind best": behind,
        "vs tight": lambda policy: percent(policy.gap_tight, "+.2f"),
        "vs P4": lambda policy: percent(policy.gap_p4, "+.2f"),
        words.budget: lambda policy: percent(policy.energy_use),
        words.resource: lambda policy: percent(policy.channel_use),
        "collided": lambda policy: number(policy.collided, 3),
    }
    for name in hidden_columns(comparison, details):
        columns.pop(name, None)
    labels, bounds = 1 + ("control" in columns), comparison.bounds
    rows = [[cell(policy) for cell in columns.values()] for policy in comparison.ranked]
    shown = bounds if details or shows_p4(bounds) else replace(bounds, p4=None)
    for name, value in bounds_table(shown).rows:
        rows.append([name, *[""] * (labels - 1), value, *[""] * (len(columns) - labels - 1)])
    return NotedTable.of(TextTable(list(columns), rows, labels), shown_notes(comparison, details))


def rows_table(rows: Sequence[Mapping[str, Any]]) -> TextTable:
    """A sweep's rows: the swept values, which come before the name, and the main figures."""
    keys = list(itertools.takewhile(lambda key: key != "name", rows[0] if rows else ()))
    lines = [
        [
            *(str(row[key]) for key in keys),
            row["name"] + " (infeasible)" * (not row["feasible"]),
            with_interval(row["penalty"], row["ci95"] or 0),
            percent(row["gap_tight"], "+.2f"),
            percent(row["energy_use"]),
        ]
        for row in rows
    ]
    table = TextTable([*keys, "policy", "penalty", "vs tight", "energy"], lines, len(keys) + 1)
    return table if any(row["energy_use"] for row in rows) else _without(table, {"energy"})


def _without(table: TextTable, names: Container[str]) -> TextTable:
    kept = [at < table.labels or name not in names for at, name in enumerate(table.header)]
    header, *rows = ([*itertools.compress(row, kept)] for row in (table.header, *table.rows))
    return TextTable(header, rows, table.labels)


def bounds_table(bounds: Bounds, digits: int = 5) -> TextTable:
    rows = []
    if bounds.tight:
        rows.append(["tight bound", number(bounds.tight.value, digits)])
    if bounds.p4:
        rows.append(["P4 bound" + " (loose)" * bounds.p4.loose, number(bounds.p4.value, digits)])
    return TextTable(["", "penalty"], rows)


def _listed(amounts: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {number(amount, 4)}" for name, amount in amounts.items())


def _group_columns(comparison: Comparison) -> dict[str, Callable[[Any], str]]:
    def mean(kind: str, name: str, group: Any) -> str:
        return number(getattr(group, kind).get(name), 4)

    spec, policies = comparison.scenario.problem.spec, comparison.policies
    columns: dict[str, Callable[[Any], str]] = {
        "cost": lambda group: number(group.penalty, 4),
        **{f"mean {name}": partial(mean, "means", name) for name in spec.fields[:_MOST_MEANS]},
    }
    if hasattr(policies[0].groups[0], "peak_age"):
        columns["peak age"] = lambda group: number(group.peak_age, 4)
    if len(spec.uses) > _MOST_MEANS:
        columns["uses"] = lambda group: _listed(group.uses)
    else:
        columns |= {f"{name} use": partial(mean, "uses", name) for name in spec.uses}
    if spec.has_budgets:
        columns[spec.words.budget] = lambda group: percent(group.energy_use)
    if any(policy.held_back for policy in policies):
        columns["held back"] = lambda group: percent(group.held_back)
    if any(policy.loss_rate for policy in policies):
        columns["lost"] = lambda group: percent(group.loss_rate)
    if any(policy.queue_time for policy in policies):
        columns["queue time"] = lambda group: number(group.queue_time, 3)
    return columns


def groups_table(comparison: Comparison) -> TextTable:
    """Each policy's figures for one device of each of the first twelve groups."""
    columns = _group_columns(comparison)
    rows = [
        ["" if index else policy.name, group.name, *(cell(group) for cell in columns.values())]
        for policy in comparison.ranked
        for index, group in enumerate(policy.groups[:MOST_GROUPS_SHOWN])
    ]
    return TextTable(["policy", "group", *columns], rows, labels=2)


def tails_table(comparison: Comparison) -> TextTable:
    """Percentiles, and the probability of passing each deadline, of a comparison that has tails."""
    deadlines, rows = comparison.policies[0].deadlines, []
    for policy in comparison.ranked:
        for tails in policy.tails[:MOST_GROUPS_SHOWN]:
            for measure, found in tails.measures.items():
                cells = [number(found.percentile(each)) for each in PERCENTILES]
                cells += [number(found.violation(each), 3) for each in deadlines]
                rows.append([policy.name, tails.name, measure, *cells])
    header = [f"{each:g}%" for each in PERCENTILES] + [f"P(> {each:g})" for each in deadlines]
    table = TextTable(["policy", "group", "of", *header], rows, labels=3)
    return NotedTable.of(table, shown_notes(comparison))


def solution_tables(scenario: Scenario, bounds: Bounds) -> dict[str, TextTable]:
    """What each bound's solution has every group do, by title."""
    names = scenario.group_names[:MOST_GROUPS_SHOWN]
    if scenario.has_models:
        return _model_solution_tables(names, bounds.tight) if bounds.tight else {}
    tables = {}
    if tight := bounds.tight:
        servers = f", server price {number(tight.server_price)}" if scenario.edge_servers else ""
        if tight.queueing:
            servers += f", and {number(tight.queueing, 4)} added for the least wait"
        table = TextTable(
            ["group", "penalty", "energy price", "local from age", "offload from age"],
            [
                [
                    name,
                    *map(
                        number, (g.penalty, g.energy_price, g.local_threshold, g.offload_threshold)
                    ),
                ]
                for name, g in zip(names, tight.groups, strict=False)
            ],
        )
        groups = scenario.built_in_groups
        applies = {
            "energy price": scenario.problem.spec.has_budgets,
            "local from age": any(group.local_delay for group in groups),
            "offload from age": any(group.transmit_delay for group in groups),
        }
        title = f"Tight bound: channel price {number(tight.channel_price)}{servers}"
        tables[title] = _without(table, {name for name in applies if not applies[name]})
    if (p4 := bounds.p4) and shows_p4(bounds):
        tables[f"P4: channel multiplier {number(round(p4.channel_price or 0, 8), 4)}"] = TextTable(
            ["group", "local share", "offload share", "peak age"],
            [
                [name, percent(g.local_share), percent(g.offload_share), number(g.peak_age, 4)]
                for name, g in zip(names, p4.groups, strict=False)
            ],
        )
    return tables


def _model_solution_tables(names: list[str], bound: Any) -> dict[str, TextTable]:
    budgets = list(dict.fromkeys(name for group in bound.groups for name in group.budget_prices))
    rows = [
        [
            name,
            number(group.penalty),
            *(number(group.budget_prices.get(each)) for each in budgets),
            _listed(group.uses),
        ]
        for name, group in zip(names, bound.groups, strict=False)
    ]
    header = ["group", "penalty", *(f"{name} price" for name in budgets), "uses"]
    prices = [[name, number(price)] for name, price in bound.resource_prices.items()]
    shared = {"The resources' prices": TextTable(["resource", "price"], prices)} if prices else {}
    return shared | {"One device of each group": TextTable(header, rows)}


def comparison_notes(comparison: Comparison) -> list[str]:
    """The released name of `comparison.notes`."""
    return comparison.notes


_FORMATS = {
    ".csv": lambda comparison: csv_text(comparison.to_rows()),
    ".md": lambda comparison: comparison_table(comparison).markdown(),
    ".tex": lambda comparison: comparison_table(comparison).latex(),
    ".json": lambda comparison: json_text(comparison.to_dict()),
}


def check_table_path(path: PathLike, overwrite: bool = False) -> None:
    """Fail now, before long work, if a table cannot be saved there."""
    if Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a table's name ends in {', '.join(_FORMATS)}")
    refuse_existing(path, overwrite)


def save_comparison(comparison: Comparison, path: PathLike, overwrite: bool = False) -> None:
    """Write CSV, Markdown, LaTeX or the full JSON record, by the ending of `path`."""
    check_table_path(path, overwrite)
    write_atomically(path, _FORMATS[Path(path).suffix.lower()](comparison), overwrite)
