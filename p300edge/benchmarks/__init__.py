"""Cost, latency and accuracy: measuring and reporting them."""
