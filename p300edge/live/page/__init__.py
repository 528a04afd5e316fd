"""The page of `record` and `spell`: what it shows, its server, and the work behind it."""
