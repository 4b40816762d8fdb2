"""Sweeps and designs."""
