"""The graph on which the refined method finds its first guesses, and the search of it."""
