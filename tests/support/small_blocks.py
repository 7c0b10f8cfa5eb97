"""Limits so low that a few dozen rows take the ways of a hundred million."""

from samplewright.formats import blocks, reading, spellings
from samplewright.methods import arrays
from samplewright.methods.designs import selection


def shrink(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_ROWS", 8)
    monkeypatch.setattr(blocks, "MOST_BYTES_IN_MEMORY", 100)
    monkeypatch.setattr(reading, "_PIECE_BYTES", 1000)
    monkeypatch.setattr(spellings, "_MANY", 10)
    monkeypatch.setattr(spellings, "_BYTES_A_TURN", 100)
    monkeypatch.setattr(arrays, "_AT_ONCE", 7)
    monkeypatch.setattr(selection, "_MOST_UNITS_KEPT", 25)
