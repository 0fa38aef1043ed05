"""Provers: from `.pv` text to one answer for each of its goals."""
