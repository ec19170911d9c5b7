"""The records of the tracking commands as tables. In a saved record, NaN has become None."""

from typing import Any

from aoi_gym.evaluation.notes import notes_column
from aoi_gym.reports.tables import MOST_GROUPS_SHOWN, TextTable, number, percent

Record = dict[str, Any]

REFERENCE = "ncc"  # the paper states its gain over this policy


def fits_table(fits: list[Record]) -> TextTable:
    def with_ends(fit: Record, name: str) -> str:
        low, high = (number(end, 3) for end in fit[f"{name}_interval"])
        return number(fit[name], 3) + ("" if low == number(None) else f" ({low} to {high})")

    rows = [
        [
            f"{fit['threshold']:g}",
            with_ends(fit, "a"),
            with_ends(fit, "b"),
            number(fit["rmse"], 2),
            number(fit["rmse_to_paper"], 2),
        ]
        for fit in fits
    ]
    return TextTable(["IoU", "a", "b", "RMSE to the data", "RMSE to the paper"], rows)


def _points(mean: float | None, ci95: float | None, style: str = ".1f") -> str:
    if mean is None or mean != mean:
        return number(None)
    return percent(mean, style) + (f" ± {100 * ci95:.1f}" if ci95 and ci95 > 0 else "")


def _gains(comparison: Record) -> dict[str, Record]:
    return {gain["name"]: gain for gain in comparison["gains"] if gain["over"] == REFERENCE}


def success_table(comparison: Record) -> TextTable:
    """One channel count's policies, the best first and the infeasible last."""
    places = {name: place for place, name in enumerate(comparison["ranking"])}
    policies = sorted(comparison["policies"], key=lambda p: places.get(p["name"], len(places)))
    gains = _gains(comparison)
    rows = []
    for policy in policies:
        gain = gains.get(policy["name"], {})
        ends = gain.get("videos_interval")
        scored = [policy, *policy["groups"][:MOST_GROUPS_SHOWN]]
        rows.append(
            [
                policy["name"] + " (infeasible)" * (not policy["feasible"]),
                number(policy["V"], 3),
                *(_points(each["success"], each["ci95"]) for each in scored),
                percent(policy["energy_use"]),
                _points(gain.get("gain"), gain.get("ci95"), "+.1f"),
                " to ".join(percent(end, "+.0f") for end in ends) if ends else number(None),
            ]
        )
    groups = [group["name"] for group in policies[0]["groups"][:MOST_GROUPS_SHOWN]]
    return TextTable(["policy", "V", "success", *groups, "energy", "over NCC", "by video"], rows)


def csv_rows(record: Record) -> list[Record]:
    """One row for each channel count and policy, each with all the record's notes."""
    rows = []
    for comparison in record["comparisons"]:
        gains = _gains(comparison)
        for policy in comparison["policies"]:
            row = {"channels": comparison["channels"]}
            row |= {
                key: value for key, value in policy.items() if not isinstance(value, list | dict)
            }
            for place, group in enumerate(policy["groups"]):
                row |= {f"group{place}_{key}": value for key, value in group.items()}
            gain = gains.get(policy["name"], {})
            row |= {"over_ncc": gain.get("gain"), "over_ncc_ci95": gain.get("ci95")}
            rows.append(row | notes_column(record["notes"]))
    return rows
