"""Commands that measure the package, and write the figures of its documentation."""
