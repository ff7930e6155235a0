"""What a policy does: rules and baselines, evaluation, simulation and stability."""
