"""From a float model to the integer graph: tracing, rewrites, QAT and lowering."""
