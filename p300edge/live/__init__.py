"""Where `p300edge stream` gets its samples and markers, and the loop that scores them."""
