"""A model read as an election: its header, roles, honest run, labels and phase roles."""
