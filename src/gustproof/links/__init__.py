"""Links to other software: a rigid-body simulator, learning environments and small computers."""
