"""The faults of Bell's thesis on the simulated pilot plant: `python -m benchmarks.dynamic_detection`."""

from tests.support import pilot_trials as trials
from tests.support.monitors import first_suspects


def main() -> None:
    healthy, runs = trials.pairs(0, 20), trials.pairs(1, 20)
    benches = {
        "identified": trials.fitted(healthy, trials.TAGS_ONLY),
        "physics": trials.fitted(healthy, trials.PHYSICS),
    }
    faults = {"step": trials.STEPS, "ramp": trials.RAMPS, "lead break": trials.LEAD_BREAKS}
    for name, detector in {"Set II": trials.SetII(healthy), **benches}.items():
        for shape, each in faults.items():
            right, wrong = trials.shares(detector, runs[:3], shape, each)
            print(f"Pilot plant, {name}, {shape}: {right:.1%} right, {wrong:.1%} wrong")
    for name, bench in benches.items():
        spiked = [
            (trials.with_fault(runs[0][run], "spike", *fault), fault[0]) for run, *fault in trials.SPIKES
        ]
        named = sum(
            first_suspects(bench.run(trials.by_tag(readings))) == [(tag, "spike")] for readings, tag in spiked
        )
        print(
            f"Pilot plant, {name}: {named} of 7 spikes, {trials.alarming_runs(bench, runs)} of 40 runs alarm"
        )


if __name__ == "__main__":
    main()
