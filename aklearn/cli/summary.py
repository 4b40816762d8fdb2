"""A result for the terminal."""

from __future__ import annotations

from collections.abc import Mapping

from aklearn.analyses.progress import duration
from aklearn.analyses.result import Result, summary_text
from aklearn.base.errors import listing
from aklearn.base.text import printable
from aklearn.storage.status import Standing


def _largest(shares: Mapping[str, float]) -> str:
    ranked = sorted(shares.items(), key=lambda item: -item[1])
    return listing((f"{name} {share:.0%}" for name, share in ranked if share >= 0.005), 6)


def summary(result: Result) -> str:
    why = result.explanation if result.converged else None
    rows = []
    if importance := why.importance if why else result.details.get("importance"):
        rows.append(("Inputs that matter", _largest(importance)))
    if why and why.components:
        rows.append(("Limit states", _largest(why.components)))
    if why and why.entries:
        rows.append(("Where it fails", _largest(why.entries)))
    for number, mode in enumerate(why.modes[:4] if why else (), 1):
        shown = [name for name in mode.point if name in result.setup["variables"]]  # a field's terms say nothing
        shown = shown[: -1 if result.setup.get("noise") == "stochastic" else None]  # and nor does the seed
        names = sorted(shown, key=lambda name: -(importance or {}).get(name, 0))[:4]
        point = ", ".join(f"{name} = {mode.point[name]:.4g}" for name in names) + ", ..." * (len(shown) > 4)
        rows.append((f"Failure mode {number}", f"{mode.share:.0%} of Pf" + f", most likely at {point}" * bool(point)))
        if factors := listing((f"{name} {factor:.2f}" for name, factor in mode.partial_factors.items()), 6):
            rows.append(("  partial factors", factors))
    if why and why.modes and not any(mode.partial_factors for mode in why.modes):
        rows.append(("Partial factors", "none; for those, give the variables a characteristic value"))
    parts = [result.setup["problem"], str(result), "\n".join(f"{label:<24}{text}" for label, text in rows)]
    return printable("\n\n".join(part for part in parts if part))


def status_text(now: Standing) -> str:
    counts = {"lost to the machine": now.lost, "ended and not yet collected": now.uncollected}
    more = "".join(f", {count:,} {what}" for what, count in counts.items() if count)
    interval, known = now.latest.get("interval"), now.latest.get("interval", [0, 1]) != [0, 1]
    estimate = f"{now.latest.get('pf', 0):.3e}" + (f", from {interval[0]:.3e} to {interval[1]:.3e}" if interval else "")
    estimate += f", at {now.latest.get('at')}" * bool(now.latest.get("at"))
    status = None if now.is_running else now.latest.get("status")
    unended = "running" if now.is_running else "stopped before its end" if now.latest else "not running"
    rows = [
        ("Analysis", f"ended: {status}" if status else unended),
        ("Calls", f"{now.done:,} done, {now.running:,} running, {now.failed:,} failed{more}"),
        ("Latest Pf", estimate if known else "none yet"),
        ("Mean time a call", "unknown" if now.seconds is None else duration(now.seconds)),
    ]
    provisional = "This estimate is provisional: failure regions may yet be found, outside its interval."
    return summary_text(rows, [provisional] * (known and not status))
