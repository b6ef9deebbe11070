"""A second simulator of calibration benches, which shares no physics with nwcal.

nwcal works in reflections and noise waves. This works in impedances, voltages and currents, and
uses nwcal's containers only to hand over what an observer would record.

    circuit       resistors, lossy lines and a noisy amplifier
    analyser      the errors that a vector network analyser (VNA) leaves in a sweep
    sky           the foreground and the trough
    night         a night's scans, and how they are recorded
    instruments   a REACH-like and an EDGES-like night, with no errors
    habits        the ways in which a real bench departs from those
    catalogue     the named benches, each an instrument and some habits

Frequencies are in MHz, temperatures in K, times in s and delays in ns.
"""

from .catalogue import BENCHES, Bench, Recording

__all__ = ["BENCHES", "Bench", "Recording"]
