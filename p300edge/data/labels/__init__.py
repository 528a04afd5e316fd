"""From a file's markers to flashes, with their labels, codes and selections."""
