"""The networks. Each maps (batch, channels, samples) to one logit, or to two class scores."""
