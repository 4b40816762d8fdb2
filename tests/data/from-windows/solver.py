"""Stands in for your solver: reads an input file and writes an output file."""

import sys
from pathlib import Path

if __name__ == "__main__":
    given = dict(line.split() for line in Path(sys.argv[1]).read_text().splitlines())
    Path("rod.out").write_text(f"max stress {float(given['force']) / float(given['area']):.8E}\n")
    print("analysis complete")
