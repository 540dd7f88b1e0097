"""Recognising a lowest state that is noise, and has taken the place of the ground state."""

from xcorrfit.core.symptoms import spurious

__all__ = ["spurious"]
