"""ProVerif text to a typed tree and back; terms, rewriting and the concrete semantics."""
