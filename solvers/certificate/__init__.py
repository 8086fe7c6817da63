"""The numbers that show how far an answer can be trusted, and the status that follows."""
