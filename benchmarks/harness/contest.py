"""One of our methods against a peer, and the two summaries that are made of such contests."""

from collections.abc import Sequence
from dataclasses import dataclass

from .table import Table, significant

Pair = Sequence[float]  # Ours, then the peer's.


@dataclass
class Contest:
    """What two methods reach on one task. A headline goes into the README, whoever wins."""

    task: str
    ours: str
    peer: str
    psnr: Pair | None = None
    percent_error: Pair | None = None
    seconds: Pair | None = None
    headline: bool = False

    def lost(self) -> list[str]:
        """Return the measures by which the peer is ahead, at the precision that is shown."""
        lost = []
        if self.psnr and round(self.psnr[1], 2) > round(self.psnr[0], 2):
            lost.append("quality")
        if self.percent_error and round(self.percent_error[1], 2) < round(self.percent_error[0], 2):
            lost.append("accuracy")
        if self.seconds and round(self.seconds[0] / self.seconds[1], 1) > 1:
            lost.append("time")
        return lost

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
    lost = [contest for contest in contests if contest.lost()]
    table = Table(
        "Where a peer is ahead",
        f"Of {len(contests)} comparisons with a peer, these are the {len(lost)} in which the peer "
        "has the better result or takes less time. Our figure comes first. The tables further "
        "down say how each was measured.",
        ["Task", "Ours", "Peer", "Peer leads in", "Quality", "Our speed"],
        file="peers_ahead",
    )
    for each in lost:
        leads = " and ".join(each.lost())
        table.add(each.task, each.ours, each.peer, leads, each.quality(), each.speed())
    return table


def headlines(contests: Sequence[Contest]) -> str:
    """Return the README's table, in Markdown."""
    rows = [["Task", "skrestore", "Peer", "PSNR", "Speed"], ["---"] * 5]
    rows += [
        [each.task, f"`{each.ours}`", each.peer, each.quality(), each.speed()]
        for each in contests
        if each.headline
    ]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
