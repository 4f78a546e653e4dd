"""The parts of the page. Each reads the state, and calls its actions."""
