"""The `pitch` method beside other trackers, on recorded speech, singing and guitar, clean and spoilt.

    RTFREQ_DATA=folder python -m tools.compare_pitch [--trackers rtfreq SwiftF0] [--conditions clean "0 dB"]

pYIN takes most of the time: about a quarter of an hour. The exit status is 1 if `pitch` misses a target.
"""

import argparse
import os
import sys
from pathlib import Path

from tools.pitch_corpus.conditions import CONDITIONS, spoilt
from tools.pitch_corpus.recordings import PARTS, RANGES, Recording, accuracy, read_corpus
from tools.pitch_corpus.trackers import TRACKERS

TARGETS = {
    ("speech", "clean"): 91.0,
    ("speech", "0 dB"): 89.5,
    ("singing", "clean"): 96.0,
    ("singing", "0 dB"): 95.0,
    ("strings", "clean"): 99.0,
}


def score(tracker: str, recordings: list[Recording], condition: str) -> dict[str, float]:
    track = TRACKERS[tracker]
    return accuracy((one, track(spoilt(one, condition), one.rate, *RANGES[one.corpus])) for one in recordings)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--trackers", nargs="+", choices=TRACKERS, default=list(TRACKERS))
    parser.add_argument("--conditions", nargs="+", choices=CONDITIONS, default=list(CONDITIONS))
    arguments = parser.parse_args()
    if not (folder := os.environ.get("RTFREQ_DATA")):
        parser.error("set RTFREQ_DATA to the folder that holds speech/, singing/ and strings/")
    missed = []
    print(f"Each cell: {' / '.join(PARTS)}")
    for corpus in RANGES:
        recordings = read_corpus(Path(folder), corpus)
        print(f"\n| {corpus} | {' | '.join(arguments.conditions)} |\n" + "|---" * (len(arguments.conditions) + 1) + "|")
        for tracker in arguments.trackers:
            scores = {condition: score(tracker, recordings, condition) for condition in arguments.conditions}
            cells = (" / ".join(f"{value:.1f}" for value in parts.values()) for parts in scores.values())
            print(f"| {tracker} | {' | '.join(cells)} |", flush=True)
            if tracker == "rtfreq":
                missed += [f"{corpus}, {c}" for c in scores if scores[c]["all"] < TARGETS.get((corpus, c), 0)]
    for target in missed:
        print(f"MISSED: {target}")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
