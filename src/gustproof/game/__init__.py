"""Games and automata as data. Nothing here solves or flies."""
