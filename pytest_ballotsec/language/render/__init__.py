"""The core tree written back as ProVerif text, with no macros and one step on each line."""
