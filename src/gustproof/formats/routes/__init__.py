"""Mission readers and writers. Each gives or takes a `Track`; `place` puts one into a world."""
