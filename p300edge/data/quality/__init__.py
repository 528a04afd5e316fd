"""How good a recording is: its electrodes, its responses, and the warnings about them."""
