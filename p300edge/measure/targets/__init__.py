"""What `p300edge bench` measures on: this CPU, a Pi, a simulated Cortex-M or a board."""
