"""The refined method: a roadmap proposes routes, and an optimiser shortens each of them."""
