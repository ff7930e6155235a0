"""What the notebooks use beyond the mathematics: parameters, experiments, plots and the published numbers."""
