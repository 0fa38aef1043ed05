"""ProVerif as an engine: running it, and reading what it prints."""
