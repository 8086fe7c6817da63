"""The road: its links, how they slow with traffic, and what is counted on them."""
