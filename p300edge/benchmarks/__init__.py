"""The commands behind the docs' figures, on top of the path that users take."""
