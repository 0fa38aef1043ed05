"""An election turned into proof obligations, one module per condition."""
