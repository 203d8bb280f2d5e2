"""The table of our calls beside their peers."""

from benchmarks.cases import all_cases
from benchmarks.contest import best_times, format_time, print_table


def measure(case):
    contest = case.prepare()
    ours = contest.ours()
    for peer in contest.peers.values():
        contest.check(ours, peer())
    times = best_times({"ours": contest.ours, **contest.peers, **contest.limits}, seconds=0.7)
    against_peer = ["", ""]
    if contest.peers:
        fastest = min(contest.peers, key=times.get)
        theirs = times[fastest] / contest.peers_share
        against_peer = [f"{fastest}: {format_time(theirs)}", f"**{theirs / times['ours']:.3g}×**"]
    return [
        f"`{case.call}`",
        case.work,
        format_time(times["ours"]),
        *against_peer,
        "; ".join(f"{times['ours'] / times[name]:.2f}× {name}" for name in contest.limits),
    ]


def run(match=""):
    header = ["call", "work", "time", "fastest peer", "ratio", "time against the limit"]
    print_table(header, (measure(case) for case in all_cases() if match in case.call))
