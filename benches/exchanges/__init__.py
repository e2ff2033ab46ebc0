"""The parts of shuffles.py."""
