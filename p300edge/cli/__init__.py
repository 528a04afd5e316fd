"""The command line. Commands import heavy libraries only once they run."""
