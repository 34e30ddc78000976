"""One of our methods against a peer, and the two summaries that are made of such contests."""

from collections.abc import Sequence
from dataclasses import dataclass

from .table import Table, bold, significant

Pair = Sequence[float]  # Ours, then the peer's.


@dataclass
class Contest:
    """What two methods reach on one task.

    A ``headline`` above 0 is the contest's place in the README's table, whoever wins.
    """

    task: str
    ours: str
    peer: str
    psnr: Pair | None = None
    percent_error: Pair | None = None
    seconds: Pair | None = None
    headline: int = 0

    def is_worse(self) -> bool:
        """Return whether the peer has the better result, at the precision that is shown."""
        if self.percent_error:
            return round(self.percent_error[0], 2) > round(self.percent_error[1], 2)
        return self.psnr is not None and round(self.psnr[0], 2) < round(self.psnr[1], 2)

    def is_slower(self) -> bool:
        return self.seconds is not None and round(self.seconds[0] / self.seconds[1], 1) > 1

    def quality(self) -> str:
        if self.percent_error:
            return "{:.2f}% against {:.2f}% error".format(*self.percent_error)
        return "{:.2f} against {:.2f} dB".format(*self.psnr) if self.psnr else ""

    def speed(self) -> str:
        if not self.seconds:
            return ""
        ours, peer = self.seconds
        ratio = significant(max(ours / peer, peer / ours))
        return "the same" if ratio == "1.0" else f"{ratio}× {'faster' if ours < peer else 'slower'}"


def peers_ahead(contests: Sequence[Contest]) -> Table:
    lost = [each for each in contests if each.is_worse() or each.is_slower()]
    table = Table(
        "Where a peer is ahead",
        f"Of {len(contests)} comparisons with a peer, these are the {len(lost)} in which the peer "
        "has the better result or takes less time. Our figure comes first, and bold marks where "
        "the peer leads. The tables further down say how each was measured.",
        ["Comparison", "Quality", "Our speed"],
        file="peers_ahead",
    )
    for each in sorted(lost, key=Contest.is_worse, reverse=True):
        table.add(
            f"{each.ours} against {each.peer} ({each.task})",
            bold(each.quality()) if each.is_worse() else each.quality(),
            bold(each.speed()) if each.is_slower() else each.speed(),
        )
    return table


def headlines(contests: Sequence[Contest], machines: str) -> str:
    """Return the README's table, in Markdown."""
    rows = [["Task", "skrestore", "Peer", "PSNR", "Speed"], ["---"] * 5]
    rows += [
        [each.task, f"`{each.ours}`", each.peer, each.quality(), each.speed()]
        for each in sorted(contests, key=lambda contest: contest.headline)
        if each.headline
    ]
    table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    note = " An oracle is tuned on the clean image." if "oracle" in table else ""
    return f"{table}\n\nMeasured on {machines}.{note}"
