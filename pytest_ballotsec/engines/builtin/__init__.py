"""The built-in engine: a prover for ProVerif files, by resolution on Horn clauses."""
