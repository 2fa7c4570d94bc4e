"""A search over position and heading, for the routes that the roadmap cannot see.

The roadmap's paths turn on the spot, and bend only at its nodes. This search flies real fillets
from anywhere, so it finds room for a hairpin, and a course that keeps a lobe off a radar. It is
coarser and slower, and is used when the roadmap's paths have disappointed.
"""
