"""Prints the overlapping Allan deviation at each of some averaging times, by an independent library.

Usage: allan_deviation.py RATE_HZ TAU_S... The phase comes on standard input, in seconds, as native doubles.
"""

import sys

import allantools  # type: ignore
import numpy


def main() -> None:
    rate_hz, *taus = map(float, sys.argv[1:])
    phase = numpy.frombuffer(sys.stdin.buffer.read())
    _, deviations, _, _ = allantools.oadev(phase, rate=rate_hz, data_type="phase", taus=taus)
    print(*deviations)


if __name__ == "__main__":
    main()
