"""From a model to its results. The public part is `pytest_ballotsec.verify.api`."""
