"""Linear algebra whose results don't depend on the units of states and outputs. See docs/steady-state.md."""
