"""Compare pyqrsel with R and print the report. The exit status is 1 when anything fails."""

import argparse
import sys
from collections.abc import Sequence

from parity.cases import families
from parity.records import StaleRecordError
from parity.report import report
from parity.runner import record_again, run, why_not_live
from pyqrsel.r import Session


def main(argv: Sequence[str] | None = None) -> int:
    known = families()
    parser = argparse.ArgumentParser(prog="python -m parity", description=__doc__)
    parser.add_argument("family", nargs="*", help=f"any of {', '.join(known)}; by default all")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--record", action="store_true", help="first record R's answers again")
    mode.add_argument("--replay", action="store_true", help="use the records even if R is there")
    options = parser.parse_args(argv)
    if unknown := set(options.family) - set(known):
        parser.error(f"no family {', '.join(sorted(unknown))}; there are {', '.join(known)}")

    results = []
    with Session() as session:
        for family in (known[name] for name in options.family or known):
            missing = None if options.replay else why_not_live(family, session)
            if missing:
                print(f"{family.name} cannot run in R. {missing}", file=sys.stderr)
                if options.record:
                    return 1
            if options.record:
                record_again(family, session)
            try:
                results.append(run(family, None if missing or options.replay else session))
            except StaleRecordError as error:
                print(error, file=sys.stderr)
                return 1
    print(report(results))
    return int(any(result.failures for result in results))


if __name__ == "__main__":
    sys.exit(main())
